"""Kinds of quote, contract names and vendors' layouts. All prices are invented."""

import io
import re

import pandas as pd
import pytest

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")


def read(text, **options):
    return jm.read_quotes(io.StringIO(text), **options)


def days(column):
    return column.astype(str).tolist()


def notes(quotes):
    return " ".join(quotes.notes)


@pytest.mark.parametrize(
    ("name", "product", "expiry", "rule"),
    [
        ("CLZ22", None, "2022-11-21", "WTI"),
        ("clz2", None, "2022-11-21", "WTI"),
        ("CLZ2022", None, "2022-11-21", "WTI"),
        ("CLF23", None, "2022-12-20", "WTI"),  # The 25th is a Sunday.
        ("Dec-22", "WTI", "2022-11-21", "WTI"),
        ("2022-12", "NG", "2022-11-28", "Henry Hub"),
        ("NGM23", None, "2023-05-26", "Henry Hub"),  # Across Memorial Day.
        ("HOF23", None, "2022-12-30", "heating oil"),
        ("KCZ22", None, "2022-11-30", "'KC' is not known.*jm.add_products"),
        ("December 2022", None, "2022-11-30", "last weekday"),
    ],
)
def test_contract_names_stand_in_for_expiries(name, product, expiry, rule):
    for header in ("contract", "expiry", "symbol", "month"):
        quotes = read(f"date,{header},price\n2022-06-01,{name},50\n", product=product)
        assert (days(quotes.expiry), quotes.label.tolist()) == ([expiry], [name])
        assert re.search(rule, notes(quotes))


@pytest.mark.parametrize(
    ("name", "start", "end"),
    [
        ("Q1-25", "2025-01-01", "2025-03-31"),
        ("4Q25", "2025-10-01", "2025-12-31"),
        ("2025 Q2", "2025-04-01", "2025-06-30"),
        ("Cal-26", "2026-01-01", "2026-12-31"),
        ("Sum-25", "2025-04-01", "2025-09-30"),
        ("Win 25", "2025-10-01", "2026-03-31"),
        ("2025-W01", "2024-12-30", "2025-01-05"),
        ("WE-2025-02", "2025-01-11", "2025-01-12"),
        ("D-2025-03-04", "2025-03-04", "2025-03-04"),
    ],
)
def test_period_names_stand_in_for_delivery_dates(name, start, end):
    quotes = read(f"date,contract,price\n2024-01-02,Feb-24,40\n2024-01-02,{name},50\n")
    assert days(quotes.delivery_start) == ["2024-02-01", start]
    assert days(quotes.delivery_end) == ["2024-02-29", end]


def test_months_can_be_read_as_delivery_periods():
    quotes = read("date,contract,price\n2024-01-02,Feb-24,40\n", kind="delivery")
    assert days(quotes.delivery_end) == ["2024-02-29"]


@pytest.mark.parametrize("headers", ["CLZ22,CLF23", "2022-11-21,2022-12-20", "CL1,CL02"])
def test_wide_curves(headers):
    quotes = read(f"Date,{headers}\n2022-11-17,50,51\n2022-11-18,,53\n")
    assert days(quotes.expiry) == ["2022-11-21", "2022-12-20", "2022-12-20"]
    assert (quotes.price.tolist(), quotes.row.tolist()) == ([50, 51, 53], [2, 2, 3])


def test_nearby_contracts_roll_after_the_last_trading_day():
    frame = pd.DataFrame({"CL1": [50, 51]}, pd.to_datetime(["2022-11-21", "2022-11-22"]))
    assert days(jm.read_quotes(frame).expiry) == ["2022-11-21", "2022-12-20"]


def test_a_wide_column_that_names_no_contract_is_not_dropped():
    with pytest.raises(jm.InputError, match="'F5' names no contract"):
        read("date,F5,CLZ22,CLF23\n2022-11-17,49,50,51\n")


EXCHANGE_FILE = """\
PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,CONTRACT,LAST,SETTLE,PRIOR SETTLE,TRADEDATE
0X,07,2022,0XN22 D02,,300.5,301,06/15/2022
CL,12,2022,CLZ22,49,50.5,48,06/15/2022
NG,12,2022,NGZ22,,.955,.9,06/15/2022
"""


def test_an_exchange_file_with_several_products():
    with pytest.raises(jm.InputError, match=r"3 products: 0X, CL, NG.*\(--product CL\)"):
        read(EXCHANGE_FILE)
    with pytest.raises(jm.InputError, match="no product 'HO'"):
        read(EXCHANGE_FILE, product="HO")
    gas = read(EXCHANGE_FILE, product="ng")
    assert (days(gas.expiry), gas.price.tolist()) == (["2022-11-28"], [0.955])
    assert "'SETTLE', not 'LAST'" in notes(gas)


def test_month_and_year_in_two_columns():
    quotes = read("date,product,month,year,settle\n2022-06-15,CL,12,2022,50\n")
    assert days(quotes.expiry) == ["2022-11-21"]


def test_a_power_exchange_file_with_exclusive_ends():
    stamp = "T00:00:00.000+0100"
    quotes = read(
        "Identifier;TimeStamp;Begin;End;Close;Settlement;Price;Comment\n"
        f"POWER_M;2031-01-02{stamp};2031-02-01{stamp};2031-03-01{stamp};10,00;11,25;;\n"
        f"POWER_M;2031-01-02{stamp};2031-03-01{stamp};2031-04-01T00:00:00.000+0200;;12,50;;\n"
    )
    assert days(quotes.delivery_end) == ["2031-02-28", "2031-03-31"]
    assert quotes.price.tolist() == [11.25, 12.5]
    assert "day after delivery ends" in notes(quotes)


def test_delivery_dates_that_could_be_misread_are_refused():
    header = "date,delivery_start,delivery_end,price\n"
    mixed = header + "2031-01-02,2031-02-01,2031-02-28,1\n2031-01-02,2031-03-01,2031-04-01,2\n"
    with pytest.raises(jm.InputError, match="--end-exclusive"):
        read(mixed)
    assert days(read(mixed, end_exclusive=False).delivery_end) == ["2031-02-28", "2031-04-01"]
    with pytest.raises(jm.InputError, match="UTC"):
        read(header + "2031-01-02,2031-01-31T23:00:00Z,2031-02-28T23:00:00Z,1\n")


@pytest.mark.parametrize(
    "text",
    [
        "Gas\nhttp://example.org\nDay,Gas Spot Price Dollars per Btu\n1/13/2031,2\n1/9/2031,1",
        "Date,Open,Last,Change,Settle\n2031-01-13,7,,1,2\n2031-01-09,7,8,1,1\n",
        '\ufeff"Date","Price","Vol.","Change %"\n'
        '"01/13/2031","2","1.5K","1%"\n"01/09/2031","1","",""',
        "observation_date,DOIL\n2031-01-09,1\n2031-01-10,.\n2031-01-13,2\n",
    ],
)
def test_spot_histories_from_data_sites(text):
    quotes = read(text)
    assert isinstance(quotes, jm.SpotQuotes)
    assert (days(quotes.date), quotes.price.tolist()) == (["2031-01-09", "2031-01-13"], [1, 2])


OPTIONS = """\
date,expiry,underlying_expiry,underlying_price,type,strike,price
2022-06-15,2022-11-16,2022-11-21,50,Call,55,2
2022-06-15,2022-11-16,2022-11-21,50,P,55,7
"""


def test_options_are_european_unless_said_otherwise():
    quotes = read(OPTIONS)
    assert (quotes.is_call.tolist(), quotes.price.tolist()) == ([False, True], [7, 2])
    assert not quotes.is_american.any()
    assert "--american" in notes(quotes)
    assert read(OPTIONS, american=True).is_american.all()


def test_an_option_chain_with_calls_beside_puts():
    quotes = read(
        "date,expiry,underlying,future price,Call,strike,Put,style\n"
        "2022-06-15,2022-11-16,CLZ22,50,2,55,7,American\n"
    )
    assert (quotes.is_call.tolist(), quotes.price.tolist()) == ([False, True], [7, 2])
    assert days(quotes.underlying_expiry) == ["2022-11-21"] * 2
    assert quotes.is_american.all()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("11-16", "11-22", "row 2, column 'expiry'.*after the underlying"),
        (",P,", ",Pot,", "row 3, column 'type'.*Did you mean 'put'"),
        ("strike", "level", "no 'strike' column"),
        ("underlying_price", "level", "no 'underlying_price' column"),
    ],
)
def test_bad_options_are_refused(old, new, message):
    with pytest.raises(jm.InputError, match=message):
        read(OPTIONS.replace(old, new))


def test_rows_left_out_are_listed():
    quotes = read(
        "date,expiry,price\n2031-03-03,2031-04-02,1\n2031-03-03,2031-05-02,NaN\n"
        "2031-03-03,2031-02-02,3\n2031-03-03,2031-04-02,1\n"
    )
    assert quotes.row.tolist() == [2]
    for expected in (
        "row 3, with no price",
        "row 4, with an expiry before",
        "row 5, with the same",
    ):
        assert expected in notes(quotes)


def test_bids_asks_and_weights():
    quotes = read("date,expiry,bid,ask,weight\n2031-03-03,2031-04-02,1,2,3\n")
    assert [quotes.price[0], quotes.bid[0], quotes.ask[0], quotes.weight[0]] == [1.5, 1, 2, 3]


def test_one_date_of_a_history():
    history = "date,expiry,price\n2031-03-03,2031-04-02,1\n2031-03-04,2031-04-02,2\n"
    assert read(history, date="2031-03-04").price.tolist() == [2]
    with pytest.raises(jm.InputError, match="nearest is 2031-03-04"):
        read(history, date="2031-03-08")


@pytest.mark.parametrize("header", ["Date,Price,Open,High,Low", "Date,Nickel"])
def test_five_digit_prices_are_not_taken_for_a_header_of_dates(header):
    others = ",16400" * (header.count(",") - 1)
    quotes = read(f"{header}\n2024-01-02,16500{others}\n2024-01-03,16600{others}")
    assert quotes.price.tolist() == [16500, 16600]


def test_a_dated_row_is_no_total_whatever_it_says():
    table = pd.DataFrame({"date": pd.date_range("2024-01-02", periods=3), "price": [1.0, 2, 3]})
    assert len(jm.read_quotes(table.assign(basis="Average"))) == 3


def test_two_commodities_cannot_share_an_expiry_rule():
    text = "date,contract,price\n2022-10-03,CLZ22,80\n2022-10-03,NGZ22,7"
    with pytest.raises(jm.InputError, match="different commodities"):
        read(text, product=["CL", "NG"])


@pytest.mark.parametrize(
    "wrong",
    [{"is_call": -1}, {"is_call": "P"}, {"is_american": "no"}, {"expiry": 30}, {"price": "n/a"}],
)
def test_quotes_built_in_code_refuse_what_numpy_would_misread(wrong):
    dates = dict.fromkeys(["date", "expiry", "underlying_expiry"], "2024-01-02")
    terms = dict.fromkeys(["underlying_price", "strike", "price", "is_call", "is_american"], 1)
    with pytest.raises(jm.InputError, match=next(iter(wrong))):
        jm.OptionQuotes(**dates | terms | wrong)
