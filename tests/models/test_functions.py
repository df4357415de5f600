"""A user's function counts by what it computes, whatever has been compiled before."""

import copy
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxmem as jm

OPTION = jm.Option(100.0, 1.0)
LEVEL = np.ones(1)


@pytest.fixture(autouse=True)
def level_of_one():
    LEVEL[0] = 1.0


def of_global(t):
    return LEVEL[0] + 0 * t


class Holder:
    def __call__(self, t):
        return jnp.interp(t, np.zeros(1), LEVEL)

    def method(self, t):
        return jax.lax.cond(t < 9, lambda: jax.nn.relu(float(LEVEL[0]) + 0 * t), lambda: t)


def model(scale):
    return jm.Model(100.0, noise=jm.Noise(scale=scale, diffusion=0.3))


def black(level):
    return 100 * (2 * norm.cdf(0.15 * level) - 1)


def test_a_model_prices_by_its_function_as_it_was_when_built():
    first, unpriced = model(of_global), model(of_global)
    assert_allclose(jm.price(first, OPTION), black(1), rtol=1e-9)
    LEVEL[0] = 2.0
    assert_allclose(jm.price(model(of_global), OPTION), black(2), rtol=1e-9)
    for each in (first, unpriced, copy.deepcopy(first), pickle.loads(pickle.dumps(first))):
        assert_allclose(jm.price(each, OPTION), black(1), rtol=1e-9)
    assert "noise.scale" not in first.parameters()


@pytest.mark.parametrize("function", [of_global, Holder(), Holder().method])
def test_every_kind_of_function_is_read_afresh(function):
    scale = jax.jit(lambda model: model.noise.scale(0.5))
    first = model(function)
    assert scale(first) == 1
    LEVEL[0] = 2.0
    assert (scale(model(function)), scale(first), first.noise.scale(0.5)) == (2, 1, 1)


def test_only_new_operations_need_a_new_program():
    def structure(level, wave=jnp.sin, power=2):
        return jax.tree.structure(model(lambda t: jax.nn.softplus(level * wave(t)) ** power))

    assert structure(1.5) == structure(2.5)
    assert structure(1.5) != structure(1.5, jnp.cos)
    assert structure(1.5) != structure(1.5, power=3)


def test_derivatives_pass_through_closures_and_partials():
    slope = jax.jvp(lambda x: jm.price(model(lambda t: x + 0 * t), OPTION), (2.0,), (1.0,))[1]
    assert_allclose(slope, 30 * norm.pdf(0.3), rtol=1e-8)
    partial = model(jax.tree_util.Partial(lambda x, t: x * t**2.0, 3.0))
    slopes = jax.grad(lambda model: model.noise.scale(0.5))(partial).noise.scale
    assert slopes.arrays.args == (0.25,) and not np.any(slopes.recording.numbers)
    table = jnp.array([3.0, 4.0])
    picked = jax.vmap(lambda i: model(lambda t: table[i] * t).noise.scale(1.0))(jnp.arange(2))
    assert_allclose(picked, table)


def test_a_function_keeps_its_digits_until_float64_is_on():
    with jax.enable_x64(False):
        built = model(lambda t: 0.1 + jnp.where(t < 1, 0, t))
        assert jax.jit(jax.grad(lambda t: built.noise.scale(t)))(2.0) == np.float32(1)
    assert built.noise.scale(0.5) == 0.1


def test_an_affine_process_is_read_at_each_call():
    process = jm.AffineProcess(drift=lambda t: LEVEL.copy())
    for LEVEL[0] in (1.0, 2.0):
        assert_allclose(jm.solve_riccati(process, [1.0], 1.0)[0], LEVEL[0])


def test_a_random_scale_is_read_at_each_call():
    scale = jm.RandomScale(lambda key, t, dt, state, spot: LEVEL[0], 1.0, 0.5, 3.0)
    for LEVEL[0] in (1.0, 2.0):
        paths = jm.simulate(jm.black76(100.0, 0.01), [0.1, 0.2], paths=2, steps=4, scale=scale)
        assert_allclose(paths.scale[:, -1], LEVEL[0])


class Normal(jm.Jumps):
    def exponent(self, w):
        return 0.5 * (0.3 * LEVEL[0] * w) ** 2

    def strip(self):
        return -jnp.inf, jnp.inf


class Instant(jm.Kernel):
    def realisation(self):
        return jm.ExponentialKernel(-LEVEL[0], [0.0], [1.0]).realisation()


def test_a_users_law_and_kernel_are_read_at_each_call():
    normal = jm.Model(100.0, jumps=Normal(measure="unchanged"))
    for LEVEL[0] in (1.0, 2.0):
        assert_allclose(jm.price(normal, OPTION), black(LEVEL[0]), rtol=1e-7)
        assert_allclose(jm.resolvent(Instant(), 1.0)[0], np.exp(-LEVEL[0]))
