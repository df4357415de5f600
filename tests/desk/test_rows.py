"""Codes, lots, rolls and expired rows in a book."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from desk.cases import (
    GAS,
    GAS_VOLATILITY,
    MONDAY,
    OIL,
    OIL_VOLATILITY,
    book,
    call,
    curve,
    future,
    marked,
    model,
    swap,
)
from numpy.testing import assert_allclose

import jaxmem as jm
from jaxmem._files.books.reader import read_rows

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")


@pytest.fixture(scope="module")
def oil():
    return marked(OIL, OIL_VOLATILITY)


def test_an_options_code_gives_its_dates_and_its_exchanges_style():
    rows = book(call("CLZ24", 70, style=None), call("NGZ24", 3, style=None), call("CLZ24", 70))
    terms = read_rows(rows, MONDAY).terms.astype(str)
    assert terms[["expiry", "underlying_expiry", "style"]].to_numpy().tolist() == [
        ["2024-11-15", "2024-11-20", "american"],
        ["2024-11-25", "2024-11-26", ""],
        ["2024-11-15", "2024-11-20", "european"],
    ]


def test_a_code_beside_dates_and_odd_sizes_only_pass_through(oil):
    text = "type,expiry,contract,lot_size,volume\nfuture,2024-11-20,CLF25,many,007"
    found = jm.price_book(oil, io.StringIO(text))
    assert found.iloc[0, 2:6].tolist() == ["CLF25", "many", "007", pytest.approx(OIL["CLZ24"])]
    assert "pnl" not in found


def test_futures_gain_at_once_and_swaps_when_they_pay(oil):
    rows = book(future("CLF25", -7), swap("Dec-24", 3), lot_size=1000, trade_price=70.11)
    found = jm.price_book(oil, rows)
    # December has 21 trading days, and the January future is the front for 14 of them.
    average = (14 * OIL["CLF25"] + 7 * OIL["CLG25"]) / 21
    gains = [-7000 * (72.71 - 70.11), 3000 * (average - 70.11) * np.exp(-0.04 * 78 / 365)]
    assert_allclose(found["pnl"], gains, rtol=0, atol=1e-6)
    assert_allclose(found["position_value"], [-7 * 72.71, 3 * average])


@pytest.mark.parametrize(
    ("terms", "volume"),
    [
        ({"contract": "Mar-25", "volume_per": "hour", "time_zone": "Europe/Berlin"}, 743),
        ({"contract": "Q4-25", "volume_per": "hour", "time_zone": "Europe/Berlin"}, 2209),
        ({"contract": "TTFH25", "volume_per": "hour"}, 743),
        ({"contract": "NGG25", "volume_per": "day", "lot_size": 2500}, 70_000),
    ],
)
def test_a_rate_counts_the_hours_or_days_of_its_period(terms, volume):
    found = jm.price_book(model(), book(future(None, trade_price=0.0) | terms)).iloc[0]
    assert found["pnl"] == pytest.approx(volume * found["model_price"])


def test_a_gas_code_is_its_month_in_a_model_with_no_curve():
    dates = {"delivery_start": "2025-03-01", "delivery_end": "2025-03-31"}
    found = jm.price_book(model(), book(future("NGH25"), swap(None, **dates)))["model_price"]
    assert found[0] == pytest.approx(found[1], rel=1e-12)


def test_gas_options_by_date_or_by_code_are_on_the_months_price():
    dates = {"expiry": "2025-02-25", "underlying_expiry": "2025-02-26"}
    rows = book(call("NGH25", 3.9), call(None, 3.9, type="put", **dates))
    found = jm.price_book(marked(GAS, GAS_VOLATILITY), rows)["model_price"]
    assert found[0] == pytest.approx(found[1], rel=1e-10)


def test_rows_of_another_product_are_refused(oil):
    rows = book(future("NGH25"), future(None, expiry="BRNH25"), future("CLH25"))
    found = jm.price_book(oil, rows)
    assert found["model_price"].isna().tolist() == [True, True, False]
    assert "of NG, but the model is of CL" in found["pricing_error"][0]


def test_a_margined_premium_is_not_discounted():
    row = call("BRNM25", 75.0)
    brent = jm.price_book(model(), book(row)).iloc[0]
    terms = read_rows(book(row), MONDAY).terms[["type", "strike", "expiry", "underlying_expiry"]]
    paid = jm.price_book(model(), terms).iloc[0]
    years = float(model().years(terms["expiry"].iloc[0]))
    assert brent["model_price"] == pytest.approx(paid["model_price"] * np.exp(0.04 * years))
    assert brent["implied_vol"] == pytest.approx(paid["implied_vol"])


def test_a_begun_swap_takes_each_days_front_month_from_the_fixings(oil):
    days = np.arange(np.datetime64("2024-10-01"), np.datetime64(MONDAY))
    past = pd.concat(curve({"CLX24": 70.0, "CLZ24": 99.0}, str(day)) for day in days)
    found = jm.price_book(oil, book(swap("Oct-24")), fixings=past)["model_price"][0]
    # Nine days have fixed, the November future ends on the 22nd, and seven days follow.
    assert found == pytest.approx((9 * 70 + 7 * OIL["CLX24"] + 7 * OIL["CLZ24"]) / 23)


def test_expired_rows_keep_what_they_paid_or_say_what_is_missing(oil):
    rows = book(future("CLV24", 2), call("CLV24", 68.0), future("CLU24"), trade_price=1.5)
    past = pd.concat([curve({"CLV24": 71.19}, "2024-09-17"), curve({"CLV24": 71.92}, "2024-09-20")])
    found = jm.price_book(oil, rows, fixings=past)
    assert found["method"].tolist() == ["expired", "expired", ""]
    assert_allclose(found["pnl"], [2 * 70.42, 3.19 - 1.5, np.nan])
    assert "--fixings" in found["pricing_error"][2]


def test_a_bad_size_costs_the_pnl_but_not_the_price(oil):
    with pytest.warns(jm.JaxmemWarning, match="no pnl.*'volume_per'.*needs a period"):
        rows = book(future(None, expiry=0.3), volume_per="day", trade_price=70)
        assert "pnl" not in jm.price_book(oil, rows)
    with pytest.raises(jm.InputError, match="'lot_size'.*negative quantity"):
        jm.explain(oil, oil, book(future("CLZ24", lot_size=-1000)))


def test_a_rolling_swap_agrees_with_its_simulation():
    start = dataclasses.replace(model(), valuation_date=None)
    rolling = jm.Swap(jm.Schedule([0.1, 0.2, 0.3]), roll=[0.25, 0.6])
    futures = np.asarray(jm.price(start, jm.Future([0.25, 0.25, 0.6])))
    assert jm.price(start, rolling) == pytest.approx(futures.mean(), rel=1e-12)
    drawn = jm.evaluate_monte_carlo(start, rolling, paths=4096)
    assert abs(drawn.value - futures.mean()) < 4 * drawn.error


@pytest.mark.parametrize(
    ("row", "note"),
    [
        (future("CLZ27", lot_size=1), "No settlement.*row 1"),
        (swap("Cal-25", lot_size=1), "No settlement.*row 1"),
        (future("CLZ24"), "lot_size is blank in row 1"),
    ],
)
def test_what_would_pass_for_a_mark_is_noted(oil, row, note):
    with pytest.warns(jm.JaxmemWarning, match=note):
        jm.price_book(oil, book(call("CLF25", 70, lot_size=1000), row, trade_price=1.0))
