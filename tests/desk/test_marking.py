"""A marked model reprices the day's settlements and volatilities."""

import dataclasses
import datetime

import numpy as np
import pandas as pd
import pytest
from desk.cases import (
    GAS,
    GAS_VOLATILITY,
    MONDAY,
    OIL,
    OIL_VOLATILITY,
    TUESDAY,
    book,
    call,
    curve,
    future,
    marked,
    model,
    smiles,
)
from numpy.testing import assert_allclose

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")


def days_of(model, first, last):
    days = np.arange(np.datetime64(first), np.datetime64(last) + 1)
    return np.asarray(jm.price(model, jm.Future(model.years(days))))


@pytest.mark.parametrize(("prices", "volatilities"), [(OIL, OIL_VOLATILITY), (GAS, GAS_VOLATILITY)])
def test_settlements_and_volatilities_are_repriced_from_a_saved_file(
    prices, volatilities, tmp_path
):
    jm.save_model(marked(prices, volatilities, TUESDAY), tmp_path / "today.toml")
    today = jm.load_model(tmp_path / "today.toml")
    assert (str(today.valuation_date), today.product) == (TUESDAY, next(iter(prices))[:2])
    assert len(today.marks.option_expiry) == 3
    futures = jm.price_book(today, book(*map(future, prices)))
    assert_allclose(futures["model_price"], list(prices.values()), rtol=1e-13)
    calls = jm.price_book(today, book(*(call(name, prices[name]) for name in volatilities)))
    assert_allclose(calls["implied_vol"], list(volatilities.values()), atol=1e-8)


def test_a_gas_months_days_average_to_its_settlement():
    march = days_of(marked(GAS, GAS_VOLATILITY), "2025-03-01", "2025-03-31")
    assert march.mean() == pytest.approx(GAS["NGH25"], rel=1e-13)


def test_henry_hub_in_february_2014(market_data):
    path = market_data / "curve_henry_hub_daily_2007_2015.csv"
    quotes = jm.read_quotes(path, date="2014-02-19")
    march = days_of(jm.mark(model("2014-02-18"), quotes), "2015-03-01", "2015-03-31")
    assert march.mean() == pytest.approx(quotes.price[quotes.label == "NGH15"][0], rel=1e-13)
    assert round(march.mean(), 2) == 4.82


def test_without_options_the_volatility_stays_and_marking_twice_changes_nothing():
    monday = marked(OIL, OIL_VOLATILITY)
    tuesday = jm.mark(monday, curve(OIL, TUESDAY))
    assert_allclose(tuesday.season.amplitude.values, monday.season.amplitude.values, rtol=0)
    assert tuesday.marks == monday.marks
    again = marked(OIL, OIL_VOLATILITY, start=monday)
    assert_allclose(again.season.amplitude.values, monday.season.amplitude.values, rtol=1e-8)


def test_steps_of_volatility_do_not_bend_the_curve_before_its_first_contract():
    later = {name: price for name, price in OIL.items() if name >= "CLG25" and "25" in name}
    today = jm.mark(marked(OIL, OIL_VOLATILITY), curve(later, TUESDAY))
    assert np.abs(np.diff(np.log(days_of(today, TUESDAY, "2025-01-21")))).max() < 0.002


@pytest.mark.extended
def test_american_premiums_are_repriced():
    truth = marked(OIL, OIL_VOLATILITY, rate=0.08)
    rows = book(*(call(name, OIL[name], style="american") for name in OIL_VOLATILITY))
    premiums = jm.price_book(truth, rows)["model_price"]
    quotes = rows.assign(date=MONDAY, underlying_price=rows["strike"], price=premiums)
    found = jm.mark(model(), curve(OIL), quotes, rate=0.08)
    assert_allclose(jm.price_book(found, rows)["model_price"], premiums, rtol=1e-6)


@pytest.mark.extended
def test_two_expiries_on_one_future_are_both_marked_if_they_can_be():
    def quotes(early):
        terms = {"date": MONDAY, "underlying_expiry": "2025-03-20", "underlying_price": 71.7}
        table = {"expiry": ["2024-12-16", "2025-03-17"], "strike": 71.7, "iv": [early, 0.35]}
        return pd.DataFrame(terms | table)

    today = jm.mark(model(), quotes(0.4))
    options = jm.Option(71.7, today.years(quotes(0)["expiry"]), today.years(["2025-03-20"]))
    assert_allclose(jm.model_volatility(today, options).value, [0.4, 0.35], atol=1e-8)
    with pytest.warns(jm.JaxmemWarning, match="only the last of each"):
        assert len(jm.mark(model(), quotes(0.9)).marks.option_expiry) == 1


def test_discount_factors_keep_their_forward_rates():
    start = jm.pin(model(), discount=jm.Curve([0.5, 1.0], [0.98, 0.95]))
    today, day = jm.mark(start, curve(OIL, TUESDAY)), 1 / 365
    assert_allclose(today.discount.times, [0, 0.5 - day, 1 - day])
    assert_allclose(today.discount.values[1:], np.array([0.98, 0.95]) / 0.98 ** (2 * day))
    assert jm.mark(start, curve(OIL), rate="3%").discount is None


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        (curve(GAS), "has no product 'CL'"),
        (jm.CurveQuotes(MONDAY, "2024-11-26", 3.0, product="NG"), "model is of CL"),
        (curve(OIL, "2024-10-11"), "only moves forward"),
        (curve(OIL | {"CLX24": -37.63}), "shift"),
        ([curve(OIL), curve({"CLZ24": 70.0})], "two prices"),
        (pd.DataFrame({"date": [MONDAY], "price": [70.0]}), "there are none"),
        (smiles(OIL, OIL_VOLATILITY).assign(underlying_price=40.0), "near the money"),
    ],
)
def test_quotes_that_cannot_be_marked_say_why(quotes, message):
    with pytest.raises(jm.InputError, match=message):
        jm.mark(dataclasses.replace(model(), product="CL"), quotes)


def test_a_model_with_no_product_or_marks_stays_in_format_1(tmp_path):
    quotes = jm.CurveQuotes(TUESDAY, ["2024-11-20", "2024-12-19"], [71.0, 70.0])
    jm.save_model(today := jm.mark(model(), quotes), tmp_path / "today.toml")
    assert "format = 1" in (tmp_path / "today.toml").read_text()
    assert today.valuation_date == datetime.date(2024, 10, 15)


def test_options_alone_keep_the_days_curve_and_a_short_file_is_noted():
    monday = jm.mark(model(), curve(OIL))
    assert_allclose(jm.mark(monday, smiles(OIL, {"CLZ24": 0.4})).curve.values, list(OIL.values()))
    with pytest.warns(
        jm.JaxmemWarning, match="from 2024-12-19 to 2025-05-20 that these quotes lack"
    ):
        jm.mark(monday, curve(OIL, TUESDAY)[:2])


def test_the_days_before_the_first_month_do_not_move_with_volatility():
    calm, wild = (marked(GAS, dict.fromkeys(GAS_VOLATILITY, x)) for x in (0.3, 0.9))
    assert_allclose(*(days_of(x, MONDAY, "2024-10-31") for x in (calm, wild)), rtol=1e-12)


def test_a_month_in_delivery_is_repriced_from_its_past_days():
    """A day that is over may have been negative."""
    starts, ends = (
        ["2024-10-01", "2024-11-01", "2024-10-13"],
        ["2024-10-31", "2024-11-30", "2024-10-13"],
    )
    quotes = jm.DeliveryQuotes(MONDAY, starts, ends, [60.07, 85.0, -5.0])
    days = np.datetime64("2024-10-01") + np.arange(13)
    past = jm.DeliveryQuotes(days - 1, days, days, np.linspace(70, -5, 13))
    today = jm.mark(model(), quotes, fixings=past, time_zone="Europe/Berlin")
    found = jm.price_book(today, book(future("Oct-24")), fixings=past)
    assert found["model_price"][0] == pytest.approx(60.07, rel=1e-12)
