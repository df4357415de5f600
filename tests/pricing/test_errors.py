"""Bad input gets a message outside `jit`, and NaN with a status inside."""

import subprocess
import sys

import equinox as eqx
import jax
import numpy as np
import pytest
from pricing.models import full, plain_merton

import jaxmem as jm

CALL = jm.Option(100.0, 1.0, 1.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jm.Model(-1.0), "spot must be above 0"),
        (lambda: jm.Model(np.nan), "spot must be finite"),
        (lambda: jm.Model([1.0, 2.0]), "jax.vmap"),
        (lambda: jm.Model(1.0, rate=0.03), "rate must be a jm.Rate"),
        (lambda: jm.Noise(diffusion=-0.1), "noise.diffusion must be at least 0"),
        (lambda: jm.Noise(diffusion=jm.Steps([1.0], [0.1, 0.2])), "cannot depend on time"),
        (lambda: jm.Noise(jm.Steps([1.0], [1.0, 0.0])), "noise.scale must be above 0"),
        (lambda: jm.Steps([1.0, 0.5], [1, 2, 3]), "increasing"),
        (lambda: jm.Steps([1.0], [1]), "one more value"),
        (lambda: jm.KouJumps(1.0, 1.2, 9.0, 9.0), "jumps.p_up must be at least 0 and at most 1"),
        (lambda: jm.NIGJumps(3.0, -4.0, 0.5), "jumps.beta"),
        (lambda: jm.CGMYJumps(1.0, 5.0, 5.0, 2.0), "jumps.Y must be below 2"),
        (lambda: jm.MertonJumps(measure="esscher"), "tilted"),
        (lambda: full().replace({"premium.shok": 1.0}), "premium.shock"),
        (lambda: jm.Option(100.0, 1.0, is_call="put"), "is_call"),
        (lambda: jm.Option(100.0, 1.0, is_call=-1), "is_call"),
        (lambda: jm.Option([1.0, 2.0], [1.0, 2.0, 3.0]), "do not broadcast"),
        (lambda: jm.Option(100.0, np.datetime64("2030-01-01")), "years"),
        (lambda: jm.price(full(), jm.Option(100.0, 1.0, 0.5)), "expire after its underlying"),
        (lambda: jm.price(full(), jm.Option([90.0, np.nan], 1.0, 1.0)), r"strike.*NaN.*\[1\]"),
        (lambda: jm.price(full(), jm.Future([1.0, -0.1])), "expiry must be a time from 0"),
        (lambda: jm.price(CALL, full()), "must be a model"),
        (lambda: jm.price(full(), 1.0), "Cannot price"),
        (lambda: jm.price(eqx.tree_at(lambda m: m.noise.scale, full(), -1.0), CALL), "noise.scale"),
        (lambda: jm.price(full().replace({"noise.scale": lambda t: 1 - 2 * t}), CALL), "function"),
        (lambda: jm.price(full().replace({"noise.scale": lambda t: np.sin(t)}), CALL), "jax.numpy"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises(jm.InputError, match=message):
        build()


def test_an_infinite_forward_is_refused_from_the_maturity_where_it_starts():
    """The loading is 1 + U here, and the tilted law's moments end at decay_up + 1 = 4."""
    changes = {"noise.scale": 1.0, "jumps.decay_up": 3.0, "premium.shock": 1.0}
    model = full("kou").replace(changes | {"premium.reversion": 1.0})
    found = jm.evaluate(model, jm.Future([1.0, 3.01, 5.0]))
    assert list(found.status) == [jm.Status.OK, jm.Status.INFINITE, jm.Status.INFINITE]
    assert list(np.isnan(found.value)) == [False, True, True]
    with pytest.raises(jm.PricingError, match="forward is infinite"):
        jm.price(model, jm.Option(80.0, 1.0, 5.0))


def test_under_jit_failures_are_nan_with_a_status():
    evaluate = jax.jit(jm.evaluate)
    options = jm.Option([80.0, -1.0, 80.0, 80.0], [1.0, 1.0, np.nan, 2.0], 1.5)
    found = evaluate(full(), options)
    assert list(found.status) == [jm.Status.OK] + 3 * [jm.Status.INVALID_CONTRACT]
    assert np.isnan(found.value[1:]).all()
    assert found.value[0] == pytest.approx(
        float(jm.price(full(), jm.Option(80.0, 1.0, 1.5))), rel=1e-12
    )
    invalid = eqx.tree_at(lambda m: m.noise.diffusion, full(), np.array(-0.35))
    found = evaluate(invalid, options)
    assert found.status[0] == jm.Status.INVALID_MODEL and np.isnan(found.value).all()


def test_accuracy_that_cannot_be_had_is_reported():
    """Jumps of one size and no diffusion put the price on a lattice."""
    model, option = plain_merton(volatility=0.0, std=0.0, mean=0.2), jm.Option(100.0, 1.0)
    assert jm.evaluate(model, option).status == jm.Status.INACCURATE
    with pytest.raises(jm.PricingError, match="max_error"):
        jm.price(model, option)


def test_import_changes_nothing_and_float32_must_be_asked_for():
    script = """
import sys, jax, pytest, jaxmem as jm
model, call = jm.merton(100.0, 0.3, intensity=2.0, mean=-0.05, std=0.15), jm.Option(100.0, 1.0)
with pytest.raises(jm.InputError, match="jax_enable_x64"):
    jm.price(model, call)
value = jm.price(model, call, dtype="float32")
assert value.dtype == "float32" and not jax.config.jax_enable_x64
assert not {"pandas", "matplotlib"} & set(sys.modules)
print(value)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    exact = jm.price(plain_merton(rate=0.0), jm.Option(100.0, 1.0))
    assert float(result.stdout) == pytest.approx(float(exact), abs=1e-3)
