"""Paths under P and Q, the density between them, and moving a model on."""

import dataclasses
import datetime

import jax
import numpy as np
import pytest
from factors.gaussian import OIL, SPIKY, WEEK, Law, nodes, response
from paper.cases import assert_within_four_errors, mean_and_error
from pricing.cases import black

import jaxmem as jm

pytestmark = [pytest.mark.long_runs, pytest.mark.filterwarnings("error::jaxmem.JaxmemWarning")]

TIMES, PATHS = np.array([4, 60]) / 365, 16_384


@pytest.mark.parametrize("model", [OIL, SPIKY], ids=["oil", "spiky"])
def test_paths_under_q_have_the_models_law(model):
    law, paths = Law(model), jm.simulate(model, TIMES, paths=PATHS)
    covariance, futures = law.covariance(TIMES, TIMES), law.futures(TIMES)
    moves = np.log(paths.spot / futures) + np.diag(covariance) / 2
    assert_within_four_errors(mean_and_error(paths.spot), futures)
    assert_within_four_errors(mean_and_error(moves[:, :, None] * moves[:, None]), covariance)


def test_a_monte_carlo_price_of_a_spike():
    law, time = Law(SPIKY), TIMES[-1]
    found = jm.monte_carlo(
        SPIKY, lambda p: np.maximum(p.spot[:, -1] - 45, 0), TIMES, paths=4 * PATHS
    )
    expected = law.bond(time) * black(law.future(time), 45.0, law.variance(time, time))
    assert_within_four_errors(found, expected)


def test_equal_steps_warn_that_they_miss_a_spike():
    with pytest.warns(jm.JaxmemWarning, match="Raise `steps`"):
        jm.simulate(SPIKY, TIMES, paths=64, steps=30)


def test_a_model_moved_on_along_a_path_has_that_paths_futures():
    paths, day, maturities = jm.simulate(OIL, TIMES, paths=PATHS), 60, np.array([61, 64, 200, 700])
    futures = paths.futures(maturities / 365, at=-1)
    assert_within_four_errors(mean_and_error(futures), Law(OIL).futures(maturities / 365))
    state, date = np.asarray(paths.state[0, -1]), OIL.valuation_date + datetime.timedelta(day)
    now = {"spot": paths.spot[0, -1], "factors": state[3:5], "state": state[5:]}
    for later in (jm.advance(OIL, date, **now), jm.advance(OIL.undated(), day / 365, **now)):
        found = jm.price(later, jm.Future((maturities - day) / 365))
        np.testing.assert_allclose(found, futures[0], rtol=1e-9)


def test_moving_on_turns_the_weights_and_the_week_and_fills_the_memory():
    later = jm.advance(OIL, 100 / 365, spot=55.0, factors=[0.0, 0.1])
    old, new = Law(OIL), Law(later)
    for t in np.array([0, 3, 150]) / 365:
        np.testing.assert_allclose(new.weights(t), old.weights(t + 100 / 365))
        assert new.level(t) == pytest.approx(old.level(t + 100 / 365))
    start = np.log(50.0) - old.level(0.0) - old.weights(0.0) @ [0.1, -0.04]
    end = np.log(55.0) - new.level(0.0) - new.weights(0.0) @ [0.0, 0.1]
    # The first state never fades, so it is the integral of ξ, and the last follows ξ at once.
    np.testing.assert_allclose(later.memory_state[0], 100 / 365 * (start + end) / 2)
    np.testing.assert_allclose(later.memory_state[-1], end, rtol=1e-5)


def test_the_expected_spot_under_p():
    """Under P the whole memory acts on ξ, and a factor's dZ is read off dξ."""
    factors, kernel, law, time = OIL.factors, OIL.kernel, Law(OIL), 0.6
    start = np.log(50.0) - law.level(0.0) - law.weights(0.0) @ factors.initial
    times, weights = nodes(0.0, time)
    lags, fading = time - times, lambda lag: np.exp(-np.multiply.outer(lag, factors.reversion))

    def left(lag):  # of a unit shock, in the log price: dZ takes in the part of m that Q lacks
        ages, sizes = nodes(0.0, lag)
        own = response(kernel.alpha, kernel.scale, lag)
        past = (sizes * response(kernel.alpha, kernel.scale, lag - ages)) @ fading(ages)
        through_m = own - fading(lag) - factors.reversion * past
        y = factors.shock * (fading(lag) + (1 - kernel.priced) * through_m)
        return own + law.weights(time) @ y

    effects = np.array([left(lag) for lag in lags])
    direct = law.weights(time) * fading(lags)
    excess = 0.35**2 / 2 - OIL.rate.initial - OIL.premium.initial
    mean = law.level(time) + start * left(time) + OIL.noise.drift * weights @ effects
    mean += law.weights(time) * fading(time) @ (factors.initial - start * factors.shock)
    mean += weights @ direct @ (factors.level + factors.drift + excess * factors.shock)
    variance = weights @ ((0.35 * effects) ** 2 + ((direct @ factors.volatility) ** 2).sum(1))
    assert jm.expected_spot(OIL, time) == pytest.approx(np.exp(mean + variance / 2), rel=1e-7)


@pytest.mark.extended
def test_the_density_carries_paths_under_p_to_q():
    model = dataclasses.replace(OIL, jumps=jm.MertonJumps(4.0, -0.1, 0.2))
    model = model.replace({"factors.drift": [0.4, -0.2], "noise.drift": 0.3})
    paths = jm.simulate(model, TIMES, paths=4 * PATHS, measure="P", density=True)
    z, factors = np.asarray(paths.density), model.factors
    assert_within_four_errors(mean_and_error(z), 1.0)
    assert_within_four_errors(mean_and_error(z * paths.spot), jm.price(model, jm.Future(TIMES)))
    level = factors.level / factors.reversion
    mean = level + (factors.initial - level) * np.exp(-factors.reversion * TIMES[-1])
    y = np.asarray(paths.state[:, -1, 3:5])
    assert_within_four_errors(mean_and_error(z[:, -1:] * y), mean)
    assert (abs(y.mean(0) - mean) > 20 * mean_and_error(y)[1]).all()


@pytest.mark.parametrize(
    ("changes", "missed", "message"),
    [
        ({"kernel.alpha": 1.5}, "square-integrable memory", "Set kernel.priced to 1"),
        (
            {"factors.volatility": [[0.1, 0.4, 0.0], [0.1, 0.0, 0.0]]},
            "priced factor risk",
            "a column of its own",
        ),
    ],
)
def test_a_density_that_does_not_exist_is_flagged_and_refused(changes, missed, message):
    assert jm.measure_conditions(OIL)[missed]
    assert not jm.measure_conditions(OIL.replace(changes))[missed]
    with pytest.raises(jm.InputError, match=message):
        jm.simulate(OIL.replace(changes), TIMES, measure="P", density=True)


def test_rough_memory_that_is_wholly_priced_has_a_density():
    model = OIL.replace({"kernel.alpha": 1.7, "kernel.priced": 1.0})
    assert jm.measure_conditions(model)["square-integrable memory"]


def test_a_random_scale_cannot_drive_factors():
    scale = jm.RandomScale(lambda key, t, dt, chi, spot: chi, 1.0, 0.5, 2.0)
    with pytest.raises(jm.InputError, match="Set factors.shock to 0"):
        jm.simulate(OIL, TIMES, scale=scale)


def test_the_graded_steps_are_the_same_under_jit():
    factors = jm.Factors(reversion=[300.0], volatility=[[0.0, 4.0]])
    model = jm.Model(50.0, season=jm.Season(week=WEEK), weekday=2, factors=factors)

    def spot(model):
        return jm.simulate(model, TIMES, paths=64).spot

    np.testing.assert_allclose(jax.jit(spot)(model), spot(model), rtol=1e-9)
