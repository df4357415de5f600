"""A worker for test_devices: python -m pricing.sharded DEVICES PROCESSES INDEX PORT."""

import contextlib
import json
import sys

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec
from pricing.models import plain_merton

import jaxmem as jm


def results(mesh):
    book = jm.Option(np.linspace(70, 140, 12), np.linspace(0.1, 2, 40)[:, None])

    def value(volatility):
        return jm.price(plain_merton(volatility=volatility), book, mesh=mesh).sum()

    def scenario(volatility):
        return jm.price(jm.black76(100.0, volatility), jm.Option([90.0, 110.0], 1.0))

    volatilities = np.linspace(0.2, 0.5, 8)
    if mesh is not None:
        spread = NamedSharding(mesh, PartitionSpec("devices"))
        volatilities = jax.make_array_from_callback((8,), spread, volatilities.__getitem__)
    scenarios = jax.jit(jax.vmap(scenario))(volatilities)
    assert len(scenarios.sharding.device_set) == (1 if mesh is None else mesh.size)
    with jax.set_mesh(mesh) if jax.process_count() == 1 else contextlib.nullcontext():
        shared, gradient = jm.price(plain_merton(), book, mesh=mesh), jax.grad(value)(0.3)
    return {
        "devices": jax.device_count(),
        "alone": jm.price(plain_merton(), book).tolist(),
        "book": shared.tolist(),
        "gradient": float(gradient),
        "scenarios": multihost_utils.process_allgather(scenarios, tiled=True).tolist(),
    }


if __name__ == "__main__":
    devices, processes, index, port = map(int, sys.argv[1:])
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", devices)
    if processes > 1:
        address = f"127.0.0.1:{port}"
        jax.distributed.initialize(
            address,
            processes,
            index,
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
        )
    # One process tries explicit axes under set_mesh, and two try automatic ones.
    kind = AxisType.Explicit if processes == 1 else AxisType.Auto
    print(json.dumps(results(Mesh(np.array(jax.devices()), ("devices",), axis_types=(kind,)))))
