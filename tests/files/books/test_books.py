"""Rows of a book become the contracts that they describe. Prices are tested in tests/cli."""

import datetime
import io

import equinox as eqx
import numpy as np
import pandas as pd
import pytest

import jaxmem as jm
from jaxmem._files.books.contracts import groups
from jaxmem._files.books.periods import Periods

TODAY = "2031-03-05"  # A Wednesday.
MODEL = jm.Model(spot=80.0, valuation_date=TODAY)
APRIL = {"delivery_start": "2031-04-01", "delivery_end": "2031-04-30"}
MARCH = {"delivery_start": "2031-03-01", "delivery_end": "2031-03-31"}
CALL = {"type": "call", "strike": 80}


def group(row, time_zone="UTC", holidays=(), fixings=None):
    book = jm.read_book(pd.DataFrame([{"expiry": None} | row]))
    (only,) = groups(MODEL, book, Periods.of(time_zone, holidays, fixings))
    return only


def schedule(make, period, **settings):
    return make([period["delivery_start"]], [period["delivery_end"]], TODAY, **settings)


DELIVERY, FIXINGS = (
    schedule(make, APRIL) for make in (jm.Schedule.delivery, jm.Schedule.business_days)
)

ROWS = {
    "dated future": ({"type": "Future", "expiry": "2032-03-04"}, jm.Future([1.0])),
    "put on a forward": (
        {
            "type": "P",
            "strike": 80,
            "expiry": 1,
            "underlying_expiry": 2,
            "underlying_type": "forward",
        },
        jm.Option([80], [1], [2], [False], underlying_type="forward"),
    ),
    "swap": ({"type": "swap"} | APRIL, jm.Swap(DELIVERY)),
    "future on a period": ({"type": "future"} | APRIL, jm.Swap(DELIVERY)),
    "swap in years": (
        {"type": "swap", "delivery_start": 0.5, "delivery_end": 0.6},
        jm.Swap(jm.Schedule.between([0.5], [0.6])),
    ),
    "swap under way, across a change of clocks": (
        {"type": "swap", "time_zone": "Europe/Berlin", "realised": 70} | MARCH,
        jm.Swap(schedule(jm.Schedule.delivery, MARCH, time_zone="Europe/Berlin"), realised=[70]),
    ),
    "option on a swap": (
        CALL | APRIL | {"expiry": 0.05, "underlying_price": 75},
        jm.SwapOption([80], [0.05], DELIVERY, [True], underlying_price=[75]),
    ),
    "asian": (CALL | APRIL | {"style": "Asian"}, jm.AverageOption([80], FIXINGS, [True])),
    "asian on every day": (
        CALL | APRIL | {"style": "asian", "fixing_days": "calendar"},
        jm.AverageOption([80], DELIVERY, [True]),
    ),
    "asian on the front month": (
        CALL | APRIL | {"style": "asian", "front_month": "CL"},
        jm.AverageOption(
            [80], FIXINGS, [True], roll=MODEL.years(["2031-03-20", "2031-04-22", "2031-05-20"])
        ),
    ),
    "american": (
        CALL | {"style": "american", "expiry": 1, "underlying_expiry": 2},
        jm.AmericanOption([80], [1], [2], [True]),
    ),
    "spread": (
        CALL | {"style": "spread", "expiry": 1, "underlying_expiry": 2, "second_expiry": 3},
        jm.SpreadOption([80], [1], [2], [3], [True]),
    ),
}


@pytest.mark.parametrize(("row", "contract"), ROWS.values(), ids=ROWS)
def test_a_row_becomes_its_contract(row, contract):
    assert eqx.tree_equal(group(row).contract, contract)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ({"type": "call", "expiry": 1}, "strike is blank or NaN"),
        ({"type": "", "expiry": 1}, "type is blank"),
        ({"type": "swap", "delivery_start": "2031-04-01"}, "delivery_end is blank"),
        (CALL | {"expiry": 1, "second_expiry": 2}, "second_expiry does not apply"),
        (CALL | APRIL | {"style": "asian", "underlying_type": "forward"}, "cannot be on a forward"),
        ({"type": "swap", "time_zone": "Mars"} | APRIL, "Unknown time zone"),
    ],
)
def test_a_row_that_makes_no_contract_says_why(row, problem):
    assert problem in group(row).problem


def test_a_term_that_is_not_used_is_announced():
    with pytest.warns(jm.JaxmemWarning, match="a future does not use strike"):
        group({"type": "future", "expiry": 1, "strike": 70})


def test_past_fixings_come_from_a_spot_history():
    row = CALL | MARCH | {"style": "asian"}
    history = pd.DataFrame(
        {"date": ["2031-02-28", "2031-03-03", "2031-03-04"], "price": [1, 70, 74]}
    )
    assert group(row, fixings=history).contract.realised.tolist() == [72]
    assert group(row, fixings=history[:2], holidays=["2031-03-04"]).contract.realised == 70
    with pytest.warns(jm.JaxmemWarning, match="no price for 2031-03-04"):
        assert np.isnan(group(row, fixings=history[:2]).contract.realised)


def test_a_german_spreadsheet_with_dates_and_years_in_one_column():
    text = "Nr;Type;Expiry;Strike;Qty\n007;C;20.06.2031;1.080,5;-2\n008;put;0,25;80;\n"
    book = jm.read_book(io.StringIO(text))
    assert book.fillna(0).to_dict("list") == {
        "Nr": ["007", "008"],
        "type": ["call", "put"],
        "expiry": [datetime.date(2031, 6, 20), 0.25],
        "strike": [1080.5, 80],
        "quantity": [-2, 0],
    }
    assert book.index.tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("type,expiry\ncal,1\n", "row 2, column 'type'.*Did you mean 'call'"),
        ("type,expiry\nbond,2031\n", "row 2, column 'expiry'.*too large for a time in years"),
        ("type,expiry,strike\ncall,1,ATM\n", "row 2, column 'strike'"),
        ("expiry,strike\n1,80\n", "no 'type' column"),
        ("type,strike\ncall,80\n", "no 'expiry' column"),
    ],
)
def test_bad_books_are_refused(text, message):
    with pytest.raises(jm.InputError, match=message):
        jm.read_book(io.StringIO(text))


def test_a_column_with_the_name_of_another_field_is_kept():
    book = jm.read_book(io.StringIO("type,kind,expiry\nOTC,bond,1\n"), columns={"type": "kind"})
    assert book.to_dict("list") == {"input_type": ["OTC"], "type": ["bond"], "expiry": [1]}


def test_a_failed_look_up_is_announced():
    with pytest.warns(jm.JaxmemWarning, match="'quantity' is marked as missing.*in row 3,"):
        jm.read_book(io.StringIO("type,expiry,quantity\nbond,1,\nbond,1,#N/A\n"))


def test_a_mistyped_column_is_announced():
    with pytest.warns(jm.JaxmemWarning, match="'underlyng_expiry' is passed through"):
        jm.read_book(io.StringIO("type,expiry,strike,underlyng_expiry\ncall,1,80,2\n"))


@pytest.mark.parametrize("header", ["Expiry (days)", "Maturity [M]", "expiry (Weeks)"])
def test_times_in_another_unit_are_not_read_as_years(header):
    with pytest.raises(jm.InputError, match="another unit"):
        jm.read_book(io.StringIO(f"type,{header},strike\ncall,30,80"))


def test_a_column_of_futures_prices_says_that_it_replaces_the_models():
    with pytest.warns(jm.JaxmemWarning, match="in place of the model's"):
        jm.read_book(io.StringIO("type,expiry,strike,Futures Price\ncall,1,80,79"))


def test_a_front_month_without_an_average_is_refused():
    assert "front_month does not apply" in group(CALL | {"expiry": 1, "front_month": "CL"}).problem


def test_a_date_without_hyphens_is_not_read_as_a_year():
    with pytest.raises(jm.InputError, match="must be a date"):
        Periods.of("UTC", ["20310704"], None)
    with pytest.raises(jm.InputError, match="must be a date"):
        MODEL.years("20310704")


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        ({"Position": -100}, "Give it as 'quantity'"),
        ({"underlying": "NGF16"}, "Give it as 'underlying_expiry'"),
        ({"exercise": "American"}, "Give it as 'style'"),
        ({"quantity": 100, "Buy/Sell": "Sell"}, "negative quantity"),
        ({"expiry": 180}, "over 40 years"),
    ],
)
def test_what_a_desk_may_have_meant_otherwise_is_noted(extra, note):
    with pytest.warns(jm.JaxmemWarning, match=note):
        jm.read_book(pd.DataFrame([CALL | {"expiry": 1} | extra]))
