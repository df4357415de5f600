"""The default fit to histories of curves, simulated here with NumPy alone, and real."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxmem as jm
from jaxmem._fitting.history.choice.curves import choose_for_curves
from jaxmem._fitting.history.records import records_of

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

FIRST = np.datetime64("2015-01-07")
RATES, VOLATILITIES = np.array([0.0, 1.0, 6.0]), np.array([0.15, 0.25, 0.3])
WEEKS, ERROR = 260, 0.001


def variances(years):
    """Of each of three independent factors, after these years."""
    rates = np.maximum(RATES, 1e-12)
    return VOLATILITIES**2 * -np.expm1(-2 * rates * np.asarray(years)[..., None]) / (2 * rates)


def simulated(seed=0):
    random, days = np.random.default_rng(seed), 7 * np.arange(WEEKS)
    states = random.standard_normal((WEEKS, 3)) * np.sqrt(variances(7 / 365))
    for week in range(1, WEEKS):
        states[week] += np.exp(-RATES * 7 / 365) * states[week - 1]
    expiries = 45 * (days[:, None] // 45 + np.arange(1, 13))
    lags = (expiries - days[:, None]) / 365
    logs = (np.exp(-RATES * lags[..., None]) * states[:, None] + variances(lags) / 2).sum(-1)
    logs += 0.06 * np.cos(2 * np.pi * expiries / 365) + ERROR * random.standard_normal(lags.shape)
    columns = {"date": FIRST + days.repeat(12), "expiry": FIRST + expiries.ravel()}
    return pd.DataFrame(columns | {"price": 50 * np.exp(logs.ravel())})


@pytest.fixture(scope="module")
def fit():
    return jm.calibrate(simulated(), rate=0.03)


def test_the_true_form_is_chosen(fit):
    assert fit.converged
    assert tuple(fit.choice.form) == (3, 0, 1, False, False, False)
    chosen, yardstick = fit.choice.later
    assert chosen.filtered < 1.1 * ERROR < yardstick.filtered / 2
    assert not fit.memory.kept
    assert abs(fit.memory.alpha - 1) < 3 * fit.memory.std_error


def test_rates_and_volatilities_are_recovered(fit):
    rates, errors, status, _ = fit.parameters["factors.reversion"]
    assert status == "fitted" and np.all(np.abs(rates - RATES[1:]) < 3 * errors)
    maturity = np.array([0.1, 0.5, 1.5])
    future = jm.price(fit.model, jm.Future(maturity))
    premium = jm.price(fit.model, jm.Option(future, 0.02, underlying_expiry=maturity))
    terms = {"forward": future, "strike": future, "expiry": 0.02, "discount": np.exp(-0.0006)}
    true = np.sqrt((variances(maturity) - variances(maturity - 0.02)).sum(-1) / 0.02)
    np.testing.assert_allclose(jm.implied_volatility(premium, **terms).value, true, rtol=0.1)
    np.testing.assert_allclose(fit.spreads.model, fit.spreads.realised, rtol=0.2)


def test_the_reported_curve_is_the_models_own(fit):
    last = fit.residuals[fit.residuals.date == fit.residuals.date.max()]
    prices = jm.price(fit.model, jm.Future(fit.model.years(last.expiry.to_numpy())))
    np.testing.assert_allclose(prices, last.model_price, rtol=1e-7)


def test_a_saved_fit_filters_another_path_at_another_level(fit, tmp_path):
    folder = fit.save(tmp_path)
    other = simulated(seed=1).eval("price = 3 * price")
    later = jm.calibrate(other, start=folder / "model.toml", free=[])
    assert later.metrics["rmse_log_price"] < 1.5 * ERROR
    saved = json.loads((folder / "fit.json").read_text())
    assert saved["choice"]["form"]["factors"] == 3 and saved["memory"]["kept"] is False
    page = (folder / "report.html").read_text("utf-8")
    for words in ("Schwartz-Smith", "Loadings", "Volatility of futures and spreads", "not kept"):
        assert words in page


def choice_for(quotes, **given):
    records = records_of(jm.read_quotes(quotes))
    return choose_for_curves(records, 0.0, given, lambda score: None)[0]


def test_the_sources_of_risk_are_at_most_half_the_contracts():
    form = choice_for(simulated().groupby("date").head(5)).form
    assert form.factors + form.seasonal == 2


def test_each_choice_can_be_overridden():
    given = {"factors": 2, "seasonal": 1, "harmonics": 0, "memory": True, "jumps": True}
    choice = choice_for(simulated(), **given)
    assert given.items() <= choice.form._asdict().items()
    assert choice.memory.kept and not given.keys() & {margin.key for margin in choice.margins}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"form": {"factor": 3}}, "no key 'factor'"),
        ({"form": {"factors": 7}}, "from 1 to 6"),
        ({"form": {"factors": 5, "seasonal": 2}}, "add up to 6"),
        ({"form": {"factors": 1, "memory": True}}, "second factor"),
        ({"form": {"factors": 2}, "start": jm.Model(50.0)}, "no start"),
    ],
)
def test_an_impossible_form_is_refused(settings, message):
    with pytest.raises(jm.InputError, match=message):
        jm.calibrate(simulated(), **settings)


@pytest.mark.extended
def test_weekly_oil_beats_two_factors_on_later_dates(market_data):
    """Schwartz-Smith's errors there are 1.304% and 2.48%; see calibration/markets.py."""
    quotes = pd.read_csv(market_data / "curve_wti_weekly_1990_1995.csv")
    fit = jm.calibrate(quotes[quotes.date <= "1993-06-30"])
    rows = jm.calibrate(quotes, start=fit.model, free=[]).residuals.query("date > '1993-06-30'")
    assert fit.converged
    assert np.sqrt(np.mean(rows.residual**2)) <= 0.25 * 0.01304
    assert np.sqrt(np.mean(rows.forecast_residual**2)) <= 1.01 * 0.0248
    found = fit.volatilities.query("maturity <= 2")  # the Gulf crisis has no longer ones
    np.testing.assert_allclose(found.model, found.realised, rtol=0.15)
    np.testing.assert_allclose(fit.spreads.model, fit.spreads.realised, rtol=0.3)
