import dataclasses
import re

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from fitting.simulated import (
    DAYS,
    TIMES,
    TODAY,
    calibrate,
    curve,
    log_futures,
    noisy_prices,
    two_factor,
)
from scipy import optimize

import jaxmem as jm
from jaxmem._fitting.setup import on_date

FREE = ["spot", "premium.initial", "premium.level", "premium.reversion"]
PRICES = noisy_prices()
START = two_factor(spot=50.0, **{"premium.initial": 0.0, "premium.reversion": 2.0})


def values_of(fit, names=FREE):
    return np.array([fit.parameters[name].value for name in names])


def closed_form(times, *values):
    return log_futures(two_factor().parameters() | dict(zip(FREE, values, strict=True)), times)


@pytest.fixture(scope="module")
def fit():
    return calibrate(curve(PRICES), start=START, free=FREE)


def test_estimates_errors_and_correlations_match_scipy_on_the_closed_form(fit):
    tight = {"xtol": 1e-14, "ftol": 1e-14}
    best, covariance = optimize.curve_fit(
        closed_form, TIMES, np.log(PRICES), [60, 0, 0, 1], **tight
    )
    errors = np.sqrt(np.diag(covariance))
    assert fit.converged
    assert np.abs((values_of(fit) - best) / errors).max() < 1e-3
    np.testing.assert_allclose([fit.parameters[name].std_error for name in FREE], errors, rtol=1e-3)
    correlation = fit.correlation.loc[FREE, FREE]
    np.testing.assert_allclose(correlation, covariance / np.outer(errors, errors), atol=1e-4)
    assert fit.parameters["noise.diffusion"][::2] == (0.35, "fixed")


def test_automatic_fit_tells_its_assumptions_and_has_a_sensible_volatility():
    frame = pd.DataFrame({"date": TODAY, "expiry": TODAY + DAYS, "price": PRICES})
    with pytest.warns(jm.JaxmemWarning) as told:
        fit = jm.calibrate(frame)
    assert any("Assumed noise.diffusion = 0.35" in str(each.message) for each in told)
    assert fit.converged and fit.metrics["rmse_log_price"] < 0.002
    assert str(fit.model.valuation_date) == "2024-01-02"
    values = fit.model.parameters()
    errors = log_futures(values, TIMES) - np.log(PRICES)
    np.testing.assert_allclose(fit.residuals["residual"], errors, atol=1e-10)
    speed = values["premium.reversion"] - values["premium.shock"]
    decay = (1 - np.exp(-speed * np.linspace(0, 30, 100))) / speed
    shock = values["noise.diffusion"] * (1 + values["premium.shock"] * decay)
    volatility = np.hypot(shock, values["premium.volatility"] * decay)
    assert volatility.max() == volatility[0] == 0.35 and volatility.min() > 0.1


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_short_curve_frees_only_what_it_can_fit(count):
    fit = calibrate(curve(PRICES).select(np.arange(count) * 9))
    statuses = [each.status for each in fit.parameters.values()]
    assert fit.converged and "not_identified" not in statuses
    assert fit.metrics["rmse_log_price"] < (1e-7 if count < 3 else 0.02)


def test_weights_spreads_and_the_robust_loss_resist_a_bad_quote(fit):
    bad = np.arange(48) == 20
    prices = np.where(bad, 1.3, 1) * PRICES

    def pull(quotes, **settings):
        found = calibrate(quotes, start=START, free=FREE, **settings)
        return np.abs(closed_form(TIMES, *values_of(found)) - closed_form(TIMES, *values_of(fit)))

    assert pull(curve(prices)).max() > 0.01
    assert pull(curve(prices), robust=True).max() < 0.001
    assert pull(curve(prices, weight=np.where(bad, 1e-4, 1))).max() < 0.0003
    half = np.where(bad, 20, 0.01)
    assert pull(curve(prices, bid=prices - half, ask=prices + half)).max() < 0.0003


def test_delivery_periods_recover_the_model_of_their_daily_averages():
    first = np.array([-3, 1, 3, 10, 30, 60, 90, 180, 365])
    last = np.array([20, 1, 9, 16, 59, 89, 179, 364, 729])
    truth = two_factor().parameters()
    days = [np.arange(max(a, 0), b + 1) / 365 for a, b in zip(first, last, strict=True)]
    prices = [np.exp(log_futures(truth, times)).mean() for times in days]
    quotes = jm.DeliveryQuotes(TODAY, TODAY + first, TODAY + last, np.array(prices))
    fit = calibrate(quotes.select(np.arange(9) != 5), start=START, free=FREE)
    np.testing.assert_allclose(values_of(fit), [truth[name] for name in FREE], rtol=1e-4)
    assert fit.set_aside["reason"].tolist() == ["delivery has begun"]


def test_a_product_of_parameters_is_not_identified_and_the_rest_are(fit):
    both = ["noise.scale", "noise.diffusion"]
    with pytest.warns(jm.JaxmemWarning, match="Only the product of noise.scale and noise.diff"):
        found = jm.calibrate(curve(PRICES), start=two_factor(), free=["spot", *both])
    assert [found.parameters[name].status for name in both] == ["not_identified"] * 2
    assert found.converged and found.parameters["spot"].status == "fitted"


def test_a_best_fit_on_a_bound_is_flagged():
    low = PRICES * np.exp(-0.002 * TIMES**2)
    start = two_factor(**{"premium.volatility": 0.05})
    fit = calibrate(curve(low), start=start, free="premium.volatility")
    assert fit.converged and fit.parameters["premium.volatility"].status == "at_bound"
    assert fit.model.premium.volatility < 1e-4


def test_failure_to_converge_is_said_everywhere():
    with pytest.warns(jm.JaxmemWarning, match="did not converge in 1 steps"):
        fit = jm.calibrate(curve(PRICES), start=START, free=FREE, max_steps=1)
    assert not fit.converged and "DID NOT CONVERGE" in fit.summary()
    with pytest.raises(jm.InputError, match="did not converge"):
        fit.sensitivities([(jm.Future(1.0), 1.0)])


def test_another_optimiser_and_progress(fit, capsys, request):
    settings = {"optimizer": optax.adam(0.02), "max_steps": 60, "starts": 2, "progress": True}
    found = calibrate(curve(PRICES), start=START, free=FREE, **settings)
    np.testing.assert_allclose(values_of(found), values_of(fit), rtol=1e-3)
    output = capsys.readouterr()
    assert "Fitting" in output.err and not output.out
    request.getfixturevalue("no_descent")
    first, last = (
        calibrate(curve(PRICES), start=START, free=FREE, starts=1, max_steps=60, optimizer=each)
        for each in (None, optax.adam(0.02))
    )
    assert last.metrics["rmse_log_price"] < first.metrics["rmse_log_price"] / 5


def test_fix_holds_a_default_parameter_at_a_given_value():
    fit = calibrate(
        curve(PRICES), fix={"spot": 59.0, "noise.diffusion": 0.5, "premium.level": None}
    )
    assert (fit.model.spot, fit.model.noise.diffusion) == (59.0, 0.5)
    assert fit.parameters["premium.level"].status == "fixed"
    assert "noise.diffusion = " not in fit.summary()


def test_with_nothing_free_the_start_is_scored():
    fit = calibrate(curve(PRICES), start=START, free=[])
    errors = log_futures(START.parameters(), TIMES) - np.log(PRICES)
    assert fit.converged and fit.correlation.empty
    assert fit.metrics["rmse_log_price"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_an_earlier_start_keeps_its_season_and_steps_in_the_calendar():
    steps = jm.Steps([0.5], [1.0, 2.0])
    start = two_factor(**{"season.cos": [0.1], "season.sin": [0.05], "noise.scale": steps})
    start = dataclasses.replace(start, valuation_date=TODAY - 73)
    moved = on_date(start, TODAY.item())
    np.testing.assert_allclose(moved.season(TIMES), start.season(TIMES + 0.2), atol=1e-14)
    np.testing.assert_allclose(moved.noise.scale.times, [0.3])


def test_nonpositive_prices_are_refused_dropped_or_shifted():
    prices = np.where(np.arange(48) == 2, -37.5, PRICES)
    with pytest.raises(jm.InputError, match=r"row 3 \(2024-01-02: -37.5\).*--drop-nonp.*--shift"):
        jm.calibrate(curve(prices))
    assert calibrate(curve(prices), drop_nonpositive=True).set_aside["price"].tolist() == [-37.5]
    shifted, plain = calibrate(curve(PRICES - 65), shift=65), calibrate(curve(PRICES))
    assert shifted.model.spot < 0
    expected = plain.residuals["model_price"] - 65
    np.testing.assert_allclose(shifted.residuals["model_price"], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"free": ["premium.shok"]}, "Did you mean 'premium.shock'"),
        ({"fix": "diffusion"}, "Did you mean 'noise.diffusion'"),
        ({"free": "spot[1]"}, "spot is not a list"),
        ({"free": "spot", "fix": "spot"}, "both free and fixed"),
        ({"fix": {"noise.diffusion": -1}}, "noise.diffusion must be at least 0"),
        ({"rate": 4}, "looks like a percentage"),
        ({"starts": 0}, "starts must be"),
        ({"start": 3}, "start must be a model"),
        ({"start": two_factor(**{"premium.shock": 90.0}), "starts": 1}, "The start cannot price"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(jm.InputError, match=message):
        calibrate(curve(PRICES), **settings)


def test_a_missing_price_names_its_row():
    with pytest.raises(jm.InputError, match="price must not be missing or NaN, but see row 5"):
        jm.calibrate(curve(np.where(np.arange(48) == 4, np.nan, PRICES)))


def test_quote_sensitivities_match_refits(fit):
    times, quantity = np.array([0.3, 6.0]), np.array([2.0, -1.0])
    found = fit.sensitivities([(jm.Future(times), quantity)])["sensitivity"].to_numpy()

    def value(prices):
        refit = calibrate(curve(prices), start=fit.model, free=FREE, starts=1)
        return np.exp(closed_form(times, *values_of(refit))) @ quantity

    for index in (0, 20, 47):
        bump = 0.02 * (np.arange(48) == index)
        expected = (value(PRICES + bump) - value(PRICES - bump)) / 0.04
        assert found[index] == pytest.approx(expected, rel=1e-3)


def test_loss_lowers_for_cuda_with_no_host_callback(fit):
    solution = fit._solution
    program, vectors = solution.loss.programs[0], np.tile(solution.vector, (4, 1))
    exported = jax.export.export(jax.jit(jax.vmap(program)), platforms=["cuda"])(vectors)
    assert not re.search(r"custom_call @\w*callback", exported.mlir_module())


@pytest.mark.parametrize(("name", "limit"), [("wti", 0.003), ("henry_hub", 0.01)])
def test_listed_curves(market_data, name, limit):
    fit = calibrate(market_data / f"curve_{name}_2014-12-29.csv")
    assert fit.converged and fit.metrics["rmse_log_price"] <= limit
