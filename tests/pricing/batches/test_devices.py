"""Several devices, several processes, and lowering for a GPU."""

import functools
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import full
from pricing.sharded import results

import jaxmem as jm

one_device = functools.cache(lambda: results(None))


def launch(devices, processes, *arguments):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    environment = {k: v for k, v in environment.items() if not k.lower().endswith("_proxy")}
    command = [sys.executable, "-m", "pricing.sharded", *map(str, (devices, processes, *arguments))]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    ("devices", "processes"), [(4, 1), pytest.param(1, 2, marks=pytest.mark.extended)]
)
def test_sharded_prices_and_gradients_equal_those_of_one_device(devices, processes):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    workers = [launch(devices, processes, index, port) for index in range(processes)]
    try:
        expected = one_device()
        outputs = [worker.communicate(timeout=600)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    for output in outputs:
        found = json.loads(output.splitlines()[-1])
        assert found["devices"] == devices * processes
        for name in ("alone", "book", "gradient", "scenarios"):
            assert_allclose(found[name], expected[name], rtol=1e-9, atol=1e-8, err_msg=name)


def test_a_mesh_must_be_that_of_set_mesh():
    with jax.set_mesh(jax.make_mesh((1,), ("a",))), pytest.raises(jm.InputError, match="same mesh"):
        jm.price(full(), jm.Future(1.0), mesh=jax.make_mesh((1,), ("b",)))


MONTH = jm.Schedule(1 + np.arange(30) / 365)
KINDS = {
    "option": jm.Option(np.linspace(60, 100, 5), 1.0, 1.5),
    "future": jm.Future(1.0),
    "swap": jm.Swap(MONTH),
    "swap option": jm.SwapOption(80.0, 1.0, MONTH),
    "average": jm.AverageOption(80.0, MONTH),
    "spread": jm.SpreadOption(0.0, 1.0, 1.0, 1.5),
    "american": jm.AmericanOption(80.0, 1.0, 1.5),
}


@pytest.mark.parametrize(("verb", "kind"), [(jm.greeks, "option"), *((jm.price, x) for x in KINDS)])
def test_lowers_for_cuda_without_a_host_callback(verb, kind):
    options = KINDS[kind]
    function = jax.jit(lambda model: jax.tree.leaves(verb(model, options)))
    text = jax.export.export(function, platforms=["cuda"])(full("merton")).mlir_module()
    assert "stablehlo.while" in text
    assert not re.findall(r"custom_call @\w*callback", text)
