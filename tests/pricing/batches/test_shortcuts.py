"""What makes a plain call quick must not change its result."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import plain_merton

import jaxmem as jm
from jaxmem._numerics import one_kernel
from jaxmem._numerics.elementary import log

OPTIONS = jm.Option([80.0, 100.0, 130.0], [[0.2], [1.5]])


@pytest.mark.parametrize("shock", [0.0, -1.0])
def test_a_plain_call_agrees_with_one_under_jit(shock):
    """With no shock to the premium, the plain call also skips the time integral."""
    model = plain_merton().replace({"premium.shock": shock})
    assert_allclose(jm.price(model, OPTIONS), _traced(model), atol=1e-11, rtol=0)


@jax.jit
def _traced(model):
    return jm.price(model, OPTIONS)


def test_a_book_is_known_by_its_contents():
    strikes, expiries = np.array([90.0, 110.0]), np.array([0.5, 1.0])
    book = jm.Option(strikes, expiries)
    before = np.array(jm.price(plain_merton(), book))
    strikes[:], expiries[:] = [110.0, 90.0], [1.0, 0.5]
    assert_allclose(jm.price(plain_merton(), book), before, rtol=1e-12)
    assert_allclose(
        jm.price(plain_merton(), jm.Option(strikes, expiries)), before[::-1], rtol=1e-12
    )


@pytest.mark.parametrize("work", [jnp.cos, jnp.sort, jnp.linalg.inv, lambda x: abs(jnp.fft.fft(x))])
def test_one_kernel_falls_back_where_it_cannot_be_had(work):
    x, function = np.random.default_rng(0).random((8, 8)), jax.jit(work)
    nested = jax.jit(lambda: one_kernel.as_one_kernel(function, (), x))
    assert_allclose(nested(), work(x), rtol=1e-11)
    assert_allclose(one_kernel.as_one_kernel(function, (), x), work(x), rtol=1e-11)


@pytest.mark.skipif(not one_kernel._TRIED or jax.default_backend() != "cpu", reason="not tried")
def test_a_plain_call_runs_as_one_kernel_and_gives_the_ordinary_prices(monkeypatch):
    keys, calls, cached = [], [], one_kernel._program
    monkeypatch.setattr(one_kernel, "_program", lambda *key: keys.append(key) or cached(*key))
    jm.price(plain_merton(), OPTIONS)
    (key,) = keys
    program = cached(*key)
    kernel = program._kernel

    def watched(*leaves):
        result = kernel(*leaves)
        calls.append(leaves)  # only if it did not raise, which would lead to the ordinary program
        return result

    monkeypatch.setattr(program, "_kernel", watched)
    quick = jm.price(plain_merton(), OPTIONS)
    (leaves,) = calls
    entry = kernel.lower(*leaves).compile().as_text().split("\nENTRY")[1]
    assert 'xla_cpu_small_call="true"' in entry
    assert " while(" not in entry and " conditional(" not in entry

    monkeypatch.setattr(program, "_kernel", None)
    assert_allclose(quick, jm.price(plain_merton(), OPTIONS), atol=1e-11, rtol=0)
    assert len(calls) == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_vectorised_logarithm_keeps_every_digit(dtype):
    x = np.concatenate([np.geomspace(1e-30, 1e30, 999), 1 + np.linspace(-1e-6, 1e-6, 9), [1.0]])
    x = x.astype(dtype)
    assert_allclose(log(x), np.log(x.astype(float)), rtol=4 * np.finfo(dtype).eps)
    assert_allclose(jax.grad(jax.grad(log))(dtype(2.0)), -0.25)
