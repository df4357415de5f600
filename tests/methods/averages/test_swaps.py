import warnings

import numpy as np
import pytest
from pricing.cases import gaussian

import jaxmem as jm

TODAY, BERLIN = "2024-02-10", "Europe/Berlin"
STARTS = ["2024-02-11", "2024-02-12", "2024-03-01", "2024-04-01", "2024-05-01", "2024-06-01"]
ENDS = ["2024-02-11", "2024-02-18", "2024-03-31", "2024-04-30", "2024-05-31", "2024-06-30"]
STARTS, ENDS = [*STARTS, "2024-04-01", "2024-03-01"], [*ENDS, "2024-06-30", "2025-02-28"]
PRICES = np.array([55.0, 72.0, 66.0, 60.0, 52.0, 58.0, (60 * 30 + 52 * 31 + 58 * 30) / 91, 70.0])


def quotes(prices, starts=STARTS, ends=ENDS, **more):
    return jm.DeliveryQuotes(TODAY, starts, ends, prices, **more)


def swaps(model, starts=STARTS, ends=ENDS):
    schedule = jm.Schedule.delivery(starts, ends, model.valuation_date, time_zone=BERLIN)
    return jm.price(model, jm.Swap(schedule))


def test_a_swap_is_the_average_of_its_futures():
    model = gaussian(reversion=2.0)
    days = jm.Schedule.delivery(STARTS, ENDS, TODAY, time_zone=BERLIN)
    t = days.times
    drift = -(0.4**2) / 2 * -np.expm1(-2 * t) / 2
    futures = 100 * np.exp(drift + 0.4**2 / 2 * -np.expm1(-4 * t) / 4)
    found = jm.evaluate(model, jm.Swap(days))
    np.testing.assert_allclose(found.value, np.average(futures, -1, days.weights), rtol=1e-11)
    np.testing.assert_allclose(found.discount, np.exp(-0.05 * days.last), rtol=1e-11)


def test_a_swap_before_in_and_after_delivery():
    model, periods = gaussian(), jm.Schedule.between([0.1, -0.1, -0.5], [0.5, 0.3, -0.1])
    np.testing.assert_allclose(jm.price(model, jm.Swap(periods, realised=-20.0)), [100, 70, -20])
    with pytest.raises(jm.InputError, match=r"give `realised`.*2 of 3"):
        jm.price(model, jm.Swap(periods))
    balance = jm.evaluate(model, jm.Swap(periods.remaining()))
    np.testing.assert_allclose(balance.value, [100, 100, np.nan])
    assert balance.status[2] == jm.Status.INVALID_CONTRACT


def test_pinning_reprices_overlapping_periods_smoothly():
    pinned = jm.pin_delivery(gaussian(reversion=2.0), quotes(PRICES), time_zone=BERLIN)
    np.testing.assert_allclose(swaps(pinned.model), PRICES, atol=1e-7)
    assert pinned.notes == ()
    assert np.abs(np.diff(pinned.model.curve.values[15:], 2)).max() < 0.05


def test_flat_quotes_give_a_flat_curve():
    pinned = jm.pin_delivery(gaussian(reversion=2.0), quotes(40.0), time_zone=BERLIN)
    np.testing.assert_allclose(pinned.model.curve.values, 40, rtol=1e-10)


def test_overlaps_that_disagree_are_reconciled_and_reported():
    prices = PRICES + 3 * (np.arange(8) == 6)
    with pytest.warns(jm.JaxmemWarning, match="disagree.*2024-04-01 to 2024-06-30"):
        pinned = jm.pin_delivery(gaussian(), quotes(prices), time_zone=BERLIN)
    link = np.array([0, 0, 0, 30, 31, 30, -91, 0]) / 91
    np.testing.assert_allclose(pinned.residual, 3 * link / (link @ link), atol=1e-7)
    np.testing.assert_allclose(swaps(pinned.model), prices + pinned.residual, atol=1e-7)


def test_quotes_in_delivery_are_reported():
    given = quotes([50.0, 60.0], ["2024-02-01", "2024-03-01"], ["2024-02-29", "2024-03-31"])
    with pytest.warns(jm.JaxmemWarning, match="1 of 2 quotes are in or past delivery"):
        pinned = jm.pin_delivery(gaussian(), given)
    assert pinned.used.tolist() == [False, True]
    np.testing.assert_allclose(pinned.model.curve.values, 60)


@pytest.mark.parametrize("prices", [[-5.0, 30.0], [90.0, 10.0]], ids=["quoted", "implied"])
def test_negative_prices_need_a_shift(prices):
    given = quotes(prices, "2024-02-12", ["2024-02-12", "2024-02-13"])
    with pytest.raises(jm.InputError, match="larger `shift`"):
        jm.pin_delivery(gaussian(), given)
    curve = jm.pin_delivery(gaussian().replace({"shift": 100.0}), given).model.curve
    np.testing.assert_allclose(curve.values, [prices[0], 2 * prices[1] - prices[0]])


def test_german_power_reprices_to_a_cent(market_data):
    history = jm.read_quotes(market_data / "delivery_eex_de_power_base_2023_2024.csv")
    model = gaussian(reversion=2.0).replace({"shift": 50.0})
    for day in np.unique(history.date)[[0, 300]]:
        given = history.select(history.date == day)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*in or past delivery")
            pinned = jm.pin_delivery(model, given, time_zone=BERLIN)
        live = given.select(given.delivery_start >= day)
        found = swaps(pinned.model, live.delivery_start, live.delivery_end)
        np.testing.assert_allclose(found, live.price, atol=0.01, rtol=0)
