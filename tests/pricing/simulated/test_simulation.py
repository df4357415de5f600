"""Paths: their time steps, jumps, pins, futures, random scale, derivatives and refusals."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from paper.cases import (
    BATCH,
    LAWS,
    STEPS,
    TIMES,
    assert_within_four_errors,
    black_call,
    full_model,
    mean_and_error,
    over_merton_jumps,
    papers_model,
)
from scipy import stats

import jaxmem as jm
from jaxmem._engine.paths.jump_sampler import jump_table

SETTINGS = {"paths": BATCH, "steps": STEPS}


@pytest.mark.parametrize(
    "law",
    [
        *LAWS.values(),
        jm.MertonJumps(1.0, 0.2, 0.0),
        jm.VarianceGammaJumps(0.0, 0.2, 0.3),
        jm.KouJumps(0.0, 1.0, 3.0, 3.0),
        *(jm.CGMYJumps(1.0, 5.0, 5.0, Y) for Y in (-1.5, 0.0, 1.0, 1.98)),
    ],
    ids=lambda law: law.type,
)
def test_the_table_of_jumps_reproduces_the_cumulant(law):
    w = np.array([0, 1e-4j, 2.0, -1.5, 0.5 + 3j])
    table, exponent = jax.device_get(_tabulated(law, w))
    y = w[2:, None] * table.sizes

    found = (np.expm1(y) - y) @ table.rates + table.unresolved * w[2:] ** 2 / 2

    expected = exponent[2:] - exponent[0] - w[2:] * exponent[1].imag / 1e-4
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)
    assert table.consistent


@jax.jit
def _tabulated(law, w):
    return jump_table(law), law.exponent(w)


def test_stiff_memory_is_stepped_exactly_however_long_the_step():
    model = papers_model().replace({"noise.diffusion": 0.0, "noise.drift": 0.0})
    with pytest.warns(jm.JaxmemWarning, match="Raise `steps`"):
        paths = jm.simulate(model, [0.0, 1.0, 10.0], paths=1, steps=1, measure="P")
    expected = np.log(1.2) * model.kernel.series([0.0, 1.0, 10.0]).H
    np.testing.assert_allclose(np.log(paths.spot[0]), expected, atol=1e-8)


def test_the_time_step_bias_is_of_second_order():
    model = jm.Model(1.0, premium=jm.Premium(level=lambda t: jnp.cos(3 * t)))
    exact = (1 - np.cos(3.0)) / 9
    coarse, fine = (
        np.log(jm.simulate(model, 1.0, paths=1, steps=steps).spot[0, 0]) - exact
        for steps in (20, 40)
    )
    assert coarse / fine == pytest.approx(4, rel=0.01)


def test_futures_along_paths_are_martingales_that_end_at_the_spot():
    model = full_model()
    paths = jm.simulate(model, TIMES, **SETTINGS)

    futures = paths.futures([0.5, 2.0])

    np.testing.assert_allclose(futures[:, 0, 0], paths.spot[:, 0], rtol=1e-10)
    assert np.isnan(futures[:, 1, 0]).all()
    assert_within_four_errors(mean_and_error(futures[..., 1]), jm.price(model, jm.Future(2.0)))
    _, rate, premium, memory = paths.state[7, 0]
    later = jm.advance(
        model, 0.5, spot=paths.spot[7, 0], rate=rate, premium=premium, state=[memory]
    )
    np.testing.assert_allclose(futures[7, 0, 1], jm.price(later, jm.Future(1.5)), rtol=1e-9)


def test_a_pinned_model_reprices_its_curves():
    curve, discount = jm.Curve([0.5, 1.0, 2.0], [1.5, 0.9, 1.1]), jm.Curve([2.0], [0.8])
    model = jm.pin(papers_model(LAWS["merton"]), curve, discount=discount)

    paths = jm.simulate(model, TIMES, **SETTINGS)

    assert_within_four_errors(mean_and_error(paths.spot), np.array([1.5, 0.9]))
    assert_within_four_errors(mean_and_error(paths.futures(2.0)), 1.1)
    np.testing.assert_allclose(paths.discount[0], 0.8 ** (TIMES / 2), rtol=1e-10)
    np.testing.assert_allclose(paths.rate[0], -np.log(0.8) / 2, rtol=1e-8)


@pytest.mark.parametrize("measure", ["tilted", "unchanged"])
def test_the_market_price_of_risk_is_the_papers(measure):
    model = full_model() if measure == "unchanged" else papers_model(LAWS["merton"])
    paths = jm.simulate(model, TIMES, measure="P", density=True, **SETTINGS)
    state, chi = np.asarray(paths.state[:, 1]), float(paths.scale[0, 1])
    memory, c = model.kernel.realisation(), model.noise.diffusion
    excess = memory.instant * state[:, 0] + state[:, 3:] @ memory.outflow - state[:, 1:3].sum(1)
    excess += chi * model.noise.drift + (chi * c) ** 2 / 2
    if measure == "unchanged":
        excess += 1.5 * over_merton_jumps(lambda z: np.expm1(chi * z) - chi * z, model.jumps)
    np.testing.assert_allclose(paths.market_price_of_risk[:, 1], excess / (chi * c), atol=1e-12)


def coin_toss(key, t, dt, chi, spot):
    """After the first step, χ is 0.5 or 1.4 for ever."""
    return jnp.where(t == 0, jnp.where(jax.random.bernoulli(key), 0.5, 1.4), chi)


@pytest.mark.parametrize("measure", ["Q", pytest.param("P", marks=pytest.mark.extended)])
@pytest.mark.extended
def test_a_random_scale_gives_the_mixture_of_its_outcomes(measure):
    model, strikes = papers_model(LAWS["merton"]), np.array([0.8, 1.2, 1.7])

    estimate = jm.monte_carlo(
        model.replace({"noise.drift": 0.1}),
        lambda paths: jnp.maximum(paths.spot[:, -1:] - strikes, 0),
        [1e-9, 1.0],
        paths=8 * BATCH,
        steps=STEPS,
        measure=measure,
        scale=jm.RandomScale(coin_toss, initial=1.0, lower=0.3, upper=2.0),
    )

    outcomes = [model.replace({"noise.drift": 0.1, "noise.scale": chi}) for chi in (0.5, 1.4)]
    expected = sum(jm.price(outcome, jm.Option(strikes, 1.0)) for outcome in outcomes) / 2
    assert_within_four_errors(estimate, expected)


def test_monte_carlo_derivatives_include_the_arrival_of_jumps():
    def series(intensity):
        """Merton's formula."""
        n, growth = np.arange(40), np.exp(-0.1 + 0.2**2 / 2)
        forwards = np.exp(-intensity * (growth - 1)) * growth**n
        return stats.poisson.pmf(n, intensity) @ black_call(forwards, 1.0, 0.2**2 * (1 + n))

    def estimate(intensity, seed):
        model = jm.merton(1.0, 0.2, intensity=intensity, mean=-0.1, std=0.2)
        call = lambda paths: jnp.maximum(paths.spot[:, -1] - 1, 0)  # noqa: E731
        return jm.monte_carlo(model, call, 1.0, paths=2 * BATCH, steps=4, seed=seed).value

    differentiate = jax.jit(jax.value_and_grad(estimate))
    mean, error = mean_and_error([differentiate(2.0, seed) for seed in range(20)])

    assert_within_four_errors((mean, error), [series(2.0), (series(2.001) - series(1.999)) / 0.002])
    assert error[1] < 0.02 * mean[1]


def test_the_standard_error_is_that_of_all_the_paths():
    seen = []

    def payoff(paths):
        seen.append(np.asarray(paths.spot))
        return paths.spot

    model = papers_model(LAWS["merton"])
    estimate = jm.monte_carlo(model, payoff, TIMES, paths=3 * BATCH, steps=STEPS, discount=False)

    assert [len(batch) for batch in seen] == [BATCH] * 3
    assert np.unique(seen).size == np.size(seen)
    np.testing.assert_allclose(estimate, mean_and_error(np.concatenate(seen)), rtol=1e-10)


def test_a_law_too_wide_for_the_paths_gives_a_warning():
    model = papers_model(LAWS["merton"]).replace({"noise.diffusion": 8.0})
    with pytest.warns(jm.JaxmemWarning, match="too rare"):
        jm.monte_carlo(model, lambda paths: paths.spot, TIMES, **SETTINGS)


def test_the_density_is_refused_without_a_brownian_part():
    model = papers_model(LAWS["merton"]).replace({"noise.diffusion": 0.0})
    with pytest.raises(jm.InputError, match="no density Z"):
        jm.simulate(model, TIMES, measure="P", density=True, **SETTINGS)
    paths = jm.simulate(model, TIMES, **SETTINGS)
    forward = jm.evaluate(model, jm.Option(1.0, 1.0)).forward
    assert_within_four_errors(mean_and_error(paths.spot[:, 1]), forward)


def test_a_law_that_cannot_be_sampled_or_has_no_mean_is_refused():
    class Mistaken(jm.KouJumps):
        def density(self, z):
            return 0.9 * super().density(z)

    model = jm.Model(1.0, jumps=Mistaken(1.0, 0.5, 4.0, 5.0, measure="unchanged"))
    with pytest.raises(jm.InputError, match="does not reproduce"):
        jm.simulate(model, 1.0, paths=1)
    with pytest.raises(jm.PricingError, match="infinite"):
        jm.simulate(model.replace({"jumps.decay_up": 0.9}), 1.0, paths=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"times": [1.0, 0.5]}, "increasing"),
        ({"times": [-1.0]}, "not before"),
        ({"times": []}, "one or more"),
        ({"times": ["2024-01-01"]}, "valuation_date"),
        ({"paths": 0}, "paths must be"),
        ({"steps": 2.5}, "steps must be"),
        ({"measure": "q"}, '"P" or "Q"'),
        ({"density": True}, 'measure="P"'),
        ({"seed": 0.5}, "seed"),
        ({"scale": 1.0}, "RandomScale"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(jm.InputError, match=message):
        jm.simulate(papers_model(), **({"times": 1.0} | settings))


def test_a_function_that_leaves_its_range_before_the_last_time_is_refused():
    model = papers_model().replace({"noise.scale": lambda t: 1 - t})
    with pytest.raises(jm.InputError, match="noise.scale"):
        jm.simulate(model, 2.0)


def test_a_random_scale_must_be_bounded_and_cannot_be_pinned():
    with pytest.raises(jm.InputError, match="0 < lower"):
        jm.RandomScale(coin_toss, 1.0, 0.0, 2.0)
    pinned = dataclasses.replace(papers_model(), curve=jm.Curve([1.0], [1.0]))
    with pytest.raises(jm.InputError, match="unpinned"):
        jm.simulate(pinned, 1.0, scale=jm.RandomScale(coin_toss, 1.0, 0.5, 2.0))
