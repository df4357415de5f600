"""A book's risk, against moving a quote and marking the model again."""

import dataclasses
import functools

import jax
import numpy as np
import pandas as pd
import pytest
from desk.cases import (
    GAS,
    GAS_VOLATILITY,
    OIL,
    OIL_VOLATILITY,
    book,
    call,
    future,
    history,
    marked,
    model,
    swap,
)
from lengths import with_extended
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxmem as jm
from jaxmem._market.smoothing import curve_slopes, reconciled, smooth_curve

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

SPREAD = {"second_expiry": "CLK25", "style": "spread"}
CASES = {
    "oil": (
        OIL,
        OIL_VOLATILITY,
        [future("CLF25", -7), call("CLG25", 75, 20), call("CLH25", 66, -8), swap("Q1-25", 9)],
    ),
    "gas": (
        GAS,
        GAS_VOLATILITY,
        [
            future("NGF25", -7),
            call("NGH25", 4, 20),
            swap(None, 9, delivery_start="2025-03-10", delivery_end="2025-04-05"),
        ],
    ),
    "american": (OIL, OIL_VOLATILITY, [call("CLK25", 65, 20, "american")]),
    "average": (OIL, OIL_VOLATILITY, [call("Q1-25", 74, 20, "asian")]),
    "spread": (OIL, OIL_VOLATILITY, [call("CLG25", 1, 20) | SPREAD]),
    "gas average": (GAS, GAS_VOLATILITY, [call("Q1-25", 3.5, 20, "asian")]),
}
NAMES = with_extended(CASES, "american", "average", "spread", "gas average")


def rows_of(name):
    return book(*CASES[name][2], lot_size=1000, trade_price=2.0)


def value(name, prices=None, volatilities=None):
    own = marked(prices or CASES[name][0], volatilities or CASES[name][1])
    return jm.price_book(own, rows_of(name))["pnl"].sum(skipna=False)


@functools.cache
def report(name):
    return jm.risk_report(marked(*CASES[name][:2]), rows_of(name), paths=2**14)


def close(found, expected, share=1e-4):
    assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


@pytest.mark.parametrize("name", NAMES)
def test_deltas_and_vegas_are_those_of_marking_again(name):
    prices, volatilities, _ = CASES[name]

    def slopes(quotes, keyword, step):
        def moved(key, sign):
            return value(name, **{keyword: quotes | {key: quotes[key] + sign * step}})

        return np.array([(moved(key, 1) - moved(key, -1)) / (2 * step) for key in quotes])

    assert report(name).deltas["contract"].tolist() == list(prices)
    close(report(name).deltas["delta_units"], slopes(prices, "prices", 1e-4))
    close(report(name).vegas["vega"], slopes(volatilities, "volatilities", 1e-4) / 100)


@pytest.mark.parametrize("name", NAMES)
def test_scenarios_and_gamma_are_those_of_marking_again(name):
    (prices, volatilities, _), found = CASES[name], report(name)
    moved = found.scenarios.query("level == 0.1 and volatility == -0.05")["pnl"].item()
    higher = {key: 1.1 * price for key, price in prices.items()}
    calmer = {key: level - 0.05 for key, level in volatilities.items()}
    assert moved == pytest.approx(value(name, higher, calmer) - value(name), rel=1e-6)
    step = 1e-4 * min(prices.values())
    down, now, up = (value(name, {k: x + n * step for k, x in prices.items()}) for n in (-1, 0, 1))
    gamma = found.deltas["gamma_lots"] @ found.deltas["lot_size"]
    assert gamma == pytest.approx((up - 2 * now + down) / step**2, rel=0.01, abs=0.01)


def test_a_daily_curves_slopes_with_overlaps():
    spans = [(0, 30), (30, 60), (60, 90), (0, 90), (120, 200)]
    averages = np.array(
        [((a <= np.arange(200)) & (np.arange(200) < b)) / (b - a) for a, b in spans]
    )

    def built(prices):
        agreed, free = reconciled(averages, prices, np.ones(5))
        return smooth_curve(averages[free], agreed[free])

    prices = np.array([90.0, 140.0, 60.0, 97.0, 40.0])
    moved = [(built(prices + h) - built(prices - h)) / 2e-3 for h in 1e-3 * np.eye(5)]
    close(curve_slopes(averages, built(prices)), np.transpose(moved), 1e-5)


def test_a_futures_value_at_risk_is_the_lognormal_one_and_the_historys_quantile():
    past, returns = history()
    today, rows = marked(OIL, OIL_VOLATILITY), book(future("CLZ24", 5, lot_size=1000))
    found = jm.risk_report(today, rows, history=past, paths=2**14).value_at_risk
    one_day = jm.Option(OIL["CLZ24"], 1 / 252, today.years(["2024-11-20"]))
    deviation = jm.model_volatility(today, one_day).value[0] / 252**0.5
    worth, worst = 5000 * OIL["CLZ24"], np.expm1(np.sort(returns)[:3])
    expected = -worth * np.expm1(norm.ppf(0.01) * deviation - deviation**2 / 2)
    assert found["value_at_risk"]["model"] == pytest.approx(expected, rel=0.04)
    assert_allclose(
        found.loc["history", ["value_at_risk", "expected_shortfall"]],
        [-worth * worst[-1], -worth * worst.mean()],
    )


def test_an_options_historical_loss_is_that_of_full_repricing():
    past, returns = history()
    rows = book(call("CLX24", 74, -50), call("CLX24", 74, -50, type="put"), trade_price=0.0)
    today = marked(OIL, OIL_VOLATILITY)
    found = jm.risk_report(today, rows, history=past, paths=2**14).value_at_risk
    moved = [rows.assign(underlying_price=OIL["CLX24"] * np.exp(x)) for x in (0.0, *returns)]
    values = jm.price_book(today, pd.concat(moved))["pnl"].to_numpy().reshape(-1, 2).sum(1)
    loss = -np.sort(values[1:] - values[0])[2]
    assert found["value_at_risk"]["history"] == pytest.approx(loss, rel=0.005)


def test_the_hedge_is_the_regression_and_is_tried_on_the_history():
    today, rows = marked(OIL, OIL_VOLATILITY), book(future("CLM25", 10, lot_size=1000))
    itself = jm.risk_report(today, rows, hedge="Dec-24, clm25", paths=2**14)
    assert_allclose(itself.hedge["lots"], [0, -10], atol=1e-8)
    assert "model's figure alone" in itself.summary()
    found = jm.risk_report(today, rows, hedge=["CLZ24"], history=history()[0], paths=2**14)
    # The history's contracts move as one, so there the share left is the square of the mismatch.
    ratio = -found.hedge["lots"][0] * OIL["CLZ24"] / (10 * OIL["CLM25"])
    assert 0.6 < ratio < 0.9
    shares = found.value_at_risk.loc["history", ["variance_removed", "most_removable"]]
    assert_allclose(shares, [1 - (1 - ratio) ** 2, 1])
    with pytest.raises(jm.InputError, match="'NGZ24' is no contract.*CLX24"):
        jm.risk_report(today, rows, hedge="NGZ24")


@pytest.mark.extended
def test_a_model_with_no_curve_or_date_has_blacks_greeks_by_month():
    black, option = jm.black76(100.0, 0.3, rate=0.03), jm.Option(105.0, 0.45, 0.52)
    rows = book({"type": "call", "strike": 105, "expiry": 0.45, "underlying_expiry": 0.52})
    found, greeks = jm.risk_report(black, rows, paths=2**14), jm.greeks(black, option)
    assert found.deltas.set_index("contract")["delta_lots"]["month 6"] == pytest.approx(
        greeks.delta
    )
    assert_allclose(found.totals[["gamma_lots", "vega"]], [greeks.gamma, greeks.vega / 100], 1e-5)


@pytest.mark.extended
def test_a_simulated_row_has_the_risk_of_the_same_option_to_its_noise():
    class Simulated(jm.Contract):
        book_type = "simulated_call"
        strike: jax.Array
        expiry: jax.Array

        def observation_times(self):
            return self.expiry

        def payoff(self, paths):
            return (paths.spot[:, -1] - self.strike).clip(0)

    today = marked(OIL, OIL_VOLATILITY)
    rows = (
        book({"type": x, "strike": 72, "expiry": "2025-01-21"}) for x in ("call", "simulated_call")
    )
    exact, drawn = (jm.risk_report(today, each, paths=2**14) for each in rows)
    close(drawn.deltas["delta_units"], exact.deltas["delta_units"], 0.02)
    close(drawn.vegas["vega"], exact.vegas["vega"], 0.03)


@pytest.mark.extended
@pytest.mark.parametrize("table", ["jumps", "variance"])
def test_deltas_and_vegas_with_a_smile(table):
    own = {"jumps": jm.KouJumps(2.0, 0.4, 12.0, 8.0), "variance": jm.Variance(1, 1, 2, 1.5, -0.4)}
    start, rows = dataclasses.replace(model(), **{table: own[table]}), rows_of("oil")
    found = jm.risk_report(marked(OIL, OIL_VOLATILITY, start=start), rows, paths=2**14)

    def moved(price, level):
        quotes = OIL | {"CLG25": OIL["CLG25"] + price}, OIL_VOLATILITY | {"CLG25": 0.37 + level}
        return jm.price_book(marked(*quotes, start=start), rows)["pnl"].sum()

    close(found.deltas["delta_units"][3], (moved(1e-3, 0) - moved(-1e-3, 0)) / 2e-3)
    close(found.vegas["vega"][1], (moved(0, 1e-3) - moved(0, -1e-3)) / 0.2)
