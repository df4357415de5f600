import dataclasses

import numpy as np
import pytest
from pricing.cases import gaussian

import jaxmem as jm

STRIKES = np.array([85.0, 100.0, 120.0])


def held(kind, later=0.0, **prices):
    """An option whose underlyings have the given prices, `later` years on."""
    if kind == "american":
        return jm.AmericanOption(STRIKES, 0.5 - later, 0.6 - later, False, **prices)
    if kind == "spread":
        return jm.SpreadOption(STRIKES - 100, 0.5 - later, 0.6 - later, 1.2 - later, **prices)
    return jm.AverageOption(STRIKES, jm.Schedule(np.array([0.3, 0.4, 0.5]) - later), **prices)


@pytest.mark.parametrize("kind", ["american", "spread", "average"])
def test_greeks_against_differences(kind):
    model = gaussian(0.6, 1.5, second=0.3)
    found = jm.greeks(model, held(kind))
    early, middle, late, long, short = jm.price(model, jm.Future([0.3, 0.4, 0.5, 0.6, 1.2]))
    today = {
        "american": {"underlying_price": long},
        "spread": {"underlying_price": long, "second_price": short},
        "average": {"underlying_price": (early + middle + late) / 3},
    }[kind]

    def price(move=0.0, later=0.0, volatility=0.0):
        prices = today | {"underlying_price": today["underlying_price"] + move}
        return jm.price(model.bumped(volatility), held(kind, later, **prices))

    for name, argument in {"delta": "move", "theta": "later", "vega": "volatility"}.items():
        slope = (price(**{argument: 1e-4}) - price(**{argument: -1e-4})) / 2e-4
        np.testing.assert_allclose(getattr(found, name), slope, rtol=2e-3, err_msg=name)
    bend = (price(0.01) - 2 * price() + price(-0.01)) / 1e-4
    np.testing.assert_allclose(found.gamma, bend, rtol=1e-3)


def test_totals_and_months_of_a_swap_book():
    model = dataclasses.replace(gaussian(), valuation_date="2025-01-21")
    days = jm.Schedule.delivery(
        ["2025-01-11", "2025-02-19"], ["2025-02-09", "2025-03-10"], "2025-01-21"
    )
    risk = jm.book_risk(model, [(jm.Swap(days, realised=70.0), [30.0, -40.0])])
    assert risk.value == pytest.approx(30 * 90 - 40 * 100)
    assert risk.delta == pytest.approx(20 - 40)
    assert risk.delta_by_month == pytest.approx({"2025-01": 11, "2025-02": 9 - 20, "2025-03": -20})


def test_a_spread_has_its_deltas_in_the_months_of_its_legs():
    model, quantity = gaussian(0.6, 1.5, second=0.3), np.array([1.0, -2.0, 4.0])
    long, short = np.asarray(jm.price(model, jm.Future([0.6, 1.2])))

    def value(first, second):
        option = held("spread", underlying_price=long + first, second_price=short + second)
        return float(quantity @ jm.price(model, option))

    expected = {7: value(1e-3, 0) - value(-1e-3, 0), 14: value(0, 1e-3) - value(0, -1e-3)}
    found = jm.book_risk(model, [(held("spread"), 2e-3 * quantity)]).delta_by_month
    assert found == pytest.approx(expected, rel=1e-5)
