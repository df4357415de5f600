"""Other files in the layouts of test_downloads, and their near misses. All prices are invented."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")


def read(text, **options):
    return jm.read_quotes(io.StringIO(text), **options)


def rows(quotes, *names):
    return [" ".join(map(str, row)) for row in zip(*map(quotes.columns().get, names), strict=True)]


def periods(quotes):
    return rows(quotes, "delivery_start", "delivery_end")


def series(first, count, header="date,price", step="D"):
    days = pd.date_range(first, periods=count, freq=step)
    return "\n".join([header, *(f"{day.date()},{50 + i}" for i, day in enumerate(days))])


@pytest.mark.parametrize(
    ("written", "last_days"),
    [
        (["02-14,2023-02-15", "02-15,2023-02-16"], ["02-14", "02-15"]),
        (["02-14,2023-02-15"], ["02-14"]),
        (["02-18,2023-02-20", "02-25,2023-02-27"], ["02-19", "02-26"]),
        (["02-18,2023-02-19", "02-25,2023-02-26"], ["02-19", "02-26"]),
        (["02-18T00:00+01:00,2023-02-19T00:00+01:00"], ["02-18"]),
        (["02-20 06:00,2023-02-23 06:00"], ["02-22"]),
        (["02-20 00:00,2023-02-22 23:59"], ["02-22"]),
        (["02-20,2023-02-24"], ["02-24"]),
        (["02-20,2023-02-25"], ["02-24"]),
        (["02-14,2023-03-01"], ["02-28"]),
        (["02-14,2023-02-16", "02-17,2023-02-21"], ["02-16", "02-21"]),
    ],
)
def test_short_periods_show_whether_their_end_is_delivered(written, last_days):
    quotes = read("date,start,end,price\n" + "".join(f"2023-02-13,2023-{p},9\n" for p in written))
    assert rows(quotes, "delivery_end") == [f"2023-{day}" for day in last_days]


@pytest.mark.parametrize(
    ("step", "first", "period"),
    [
        ("QS", "2021-01-01", "2021-01-01 2021-03-31"),
        ("YS", "2021-01-01", "2021-01-01 2021-12-31"),
        ("7D", "2021-01-04", "2021-01-04 2021-01-10"),
        ("D", "2021-01-04", "2021-01-04 2021-01-04"),
    ],
)
def test_even_starts_give_their_length(step, first, period):
    quotes = read(series(first, 3, "Delivery Start,Settle", step), date="2020-12-15")
    assert periods(quotes)[0] == period


def test_labels_that_a_spreadsheet_turned_into_dates_and_labels_at_both_ends():
    mangled = read("date,start,price\n2020-12-15,2021-02-01,1\n2020-12-15,Q2-21,2")
    assert periods(mangled) == ["2021-02-01 2021-02-28", "2021-04-01 2021-06-30"]
    assert periods(read("date,start,end,price\n2020-12-15,Jan-21,Mar-21,1")) == [
        "2021-01-01 2021-03-31"
    ]


def test_a_forward_curve_is_dated_by_the_caller_or_a_title_and_never_a_history():
    soon = datetime.date.today() + datetime.timedelta(1)
    with pytest.raises(jm.InputError, match="in the future"):
        read(series(soon, 30))
    assert isinstance(read(series(soon, 30), kind="spot"), jm.SpotQuotes)
    assert isinstance(read(series(soon, 2)), jm.SpotQuotes)  # Day-ahead prices.
    assert "reach into the future" in read(series(soon - datetime.timedelta(400), 800)).notes[0]
    for quotes in (
        read(series("2025-01-16", 9), date="2025-01-15"),
        read("As of,15.01.2025\n" + series("2025-01-16", 9, "Delivery Date,EUR/MWh")),
        read("Curve date: January 15, 2025\n" + series("2025-01-16", 3)),
    ):
        assert rows(quotes, "date", "delivery_end")[1] == "2025-01-15 2025-01-17"
    monthly = read(series("2025-02-01", 4, step="MS"), date="2025-01-15")
    assert periods(monthly)[0] == "2025-02-01 2025-02-28"


@pytest.mark.parametrize("title", ["As of 2025-01-24", "Start date,2025-01-01", "Date: 02/03/2025"])
def test_a_dated_title_leaves_a_history_alone(title):
    assert isinstance(read(f"{title}\n" + series("2025-01-16", 9)), jm.SpotQuotes)


def test_curves_of_days_on_several_dates():
    text = "Trade Date,Delivery Date,Price\n2025-01-15,2025-01-16,1\n"
    assert isinstance(read(text + "2025-01-16,2025-01-17,2"), jm.SpotQuotes)
    assert periods(read(text + "2025-01-15,2025-01-17,2"))[1] == "2025-01-17 2025-01-17"


def test_a_footer_with_two_readings_is_settled_by_its_zone_or_refused():
    text = "Contract,Last\nNGX23 (Nov '23),2.9s\nCash,2.7\nDownloaded as of 09-08-2023 01:34pm "
    assert rows(read(text + "CDT"), "date", "price") == ["2023-09-08 2.9"]
    with pytest.raises(jm.InputError, match="day or the month first.*--date"):
        read(text)


def intraday(start, end, step="h", zone="Europe/Berlin"):
    times = pd.date_range(start, end, freq=step, tz=zone, inclusive="left")
    return pd.Series(np.random.default_rng(0).normal(60, 50, len(times)).round(2), times, name="p")


def spans(prices, form):
    ends = prices.index + (prices.index[1] - prices.index[0])
    return pd.DataFrame({"MTU": prices.index.strftime(form) + " - " + ends.strftime(form)})


HOURS = {
    "offsets": lambda p: pd.DataFrame({"Timestamp": p.index.astype(str)}),
    "time only": lambda p: pd.DataFrame({"Time": p.index.strftime("%m/%d/%Y %I:%M %p")}),
    "date and clock": lambda p: pd.DataFrame({"Date": p.index.date, "Time": p.index.time}),
    "numbered": lambda p: pd.DataFrame(
        {"Date": p.index.date, "Hour": p.groupby(p.index.date).cumcount().to_numpy() + 1}
    ),
    "spans": lambda p: spans(p, "%d/%m/%Y %H:%M:%S"),
    "start and end": lambda p: pd.DataFrame({"Start": p.index, "End": p.index.shift(1)}),
}


@pytest.mark.parametrize("layout", HOURS.values(), ids=HOURS)
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("days", [("2024-03-30", "2024-04-02"), ("2024-10-26", "2024-10-29")])
def test_hours_become_the_mean_of_each_local_day(layout, step, days):
    prices = intraday(*days, step)
    quotes = read(layout(prices).assign(Price=prices.to_numpy()).to_csv(index=False))
    means = prices.groupby(prices.index.date).mean()
    assert quotes.date.tolist() == means.index.tolist()
    np.testing.assert_allclose(quotes.price, means)


def test_the_end_of_a_span_shows_the_order_of_day_and_month():
    prices = intraday("2025-02-05", "2025-02-06")
    text = spans(prices, "%d/%m/%Y %H:%M").assign(Price=prices.to_numpy()).to_csv(index=False)
    assert rows(read(text), "date") == ["2025-02-05"]


def test_hours_stamped_by_their_end():
    prices = intraday("2024-02-14", "2024-02-16")
    quotes = jm.read_quotes(prices.shift(freq="h").to_frame("price"))
    np.testing.assert_allclose(quotes.price, prices.to_numpy().reshape(2, 24).mean(1))


def test_part_of_a_day_and_two_auctions_are_not_averaged():
    prices = intraday("2024-02-14", "2024-02-16").to_frame("price")
    quotes = jm.read_quotes(prices[:-5])
    assert rows(quotes, "date") == ["2024-02-14"]
    assert "Left out 2024-02-15, on which some hours" in " ".join(quotes.notes)
    with pytest.raises(jm.InputError, match="UTC"):
        jm.read_quotes(prices[:24].tz_convert("UTC"))
    with pytest.raises(jm.InputError, match="same time.*'Sequence'"):
        jm.read_quotes(pd.concat([prices.assign(Sequence=1), (prices + 1).assign(Sequence=2)]))
    assert jm.read_quotes(prices, duplicates="last").price[0] == prices["price"].iloc[23]


@pytest.mark.parametrize(
    ("headers", "options", "expiries"),
    [
        ("LCOc1,LCOc2", {}, ["2024-10-31", "2024-11-29"]),
        ("C 1 Comdty,C 2 Comdty", {}, ["2024-12-13", "2025-03-14"]),
        ("GC1 COMB Comdty,GC2 COMB Comdty", {}, ["2024-10-29", "2024-12-27"]),
        ("HO1,HO2", {}, ["2024-10-31", "2024-11-29"]),
        ("BZ24,BF25", {}, ["2024-10-31", "2024-11-29"]),
        ("Contract 1,Contract 2", {"product": "NG"}, ["2024-10-29", "2024-11-26"]),
        (
            "Natural Gas Futures Contract 1 (Dollars per MMBtu),Natural Gas Futures Contract 2",
            {},
            ["2024-10-29", "2024-11-26"],
        ),
    ],
)
def test_nearby_contracts_of_any_product(headers, options, expiries):
    assert rows(read(f"Date,{headers}\n2024-10-15,5,6", **options), "expiry") == expiries


@pytest.mark.parametrize(
    "text",
    [
        "CLZ4 Comdty,,CLF5 Comdty,\nDate,PX_LAST,Date,PX_LAST\n"
        "2024-11-14,1,2024-11-15,3\n2024-11-15,2,,\n",
        ",CLZ4 Comdty,,,CLF5 Comdty\nDate,PX_LAST,,Date,PX_LAST\n"
        "2024-11-14,1,,2024-11-15,3\n2024-11-15,2,,,\n",
        ",CLZ4 Comdty,,CLF5 Comdty,\n,Last Price,Volume,Last Price,Volume\n"
        "Dates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n2024-11-14,1,7,#N/A N/A,\n2024-11-15,2,7,3,7",
        "Dates,CLZ4 Comdty,CLF5 Comdty\n,PX_LAST,PX_LAST\n2024-11-14,1,\n2024-11-15,2,3",
    ],
)
def test_blocks_of_columns_under_tickers(text):
    assert rows(read(text), "date", "expiry", "price") == [
        "2024-11-14 2024-11-20 1.0",
        "2024-11-15 2024-11-20 2.0",
        "2024-11-15 2024-12-19 3.0",
    ]


def test_a_dataframe_with_tickers_above_fields():
    columns = pd.MultiIndex.from_product([["CLZ4 Comdty", "CLF5 Comdty"], ["PX_LAST"]])
    frame = pd.DataFrame([[1, 2]], pd.to_datetime(["2024-11-14"]), columns)
    assert rows(jm.read_quotes(frame), "expiry") == ["2024-11-20", "2024-12-19"]


def test_an_error_in_a_stacked_column_names_it_as_the_file_does():
    with pytest.raises(jm.InputError, match="row 2, column 'CLF23': 'x'"):
        read("Date,CLZ22,CLF23\n2022-11-17,50,x")


def test_only_outright_settlements_are_kept():
    names = ["NGF5", "NGF5-NGG5", "NGF25/NGG25", "NGF5-G5", "NG:BF F5-G5-H5", "NGG5"]
    lines = [f"2024-11-14,{name},3,{i}" for i, name in enumerate(names)]
    quotes = read("\n".join(["ts_ref,symbol,stat_type,price", *lines, "2024-11-14,NGF5,4,9"]))
    assert rows(quotes, "label", "price") == ["NGF5 0.0", "NGG5 5.0"]


@pytest.mark.parametrize(
    "text",
    [
        "date,contract,future price,C Bid,C Ask,strike,P Bid,P Ask\n2024-10-15,CLZ24,71,1,3,70,2,4",
        ",,,Calls,,,Puts,\ndate,contract,future price,Settle,Volume,Strike,Settle,Volume\n"
        "2024-10-15,CLZ24,71,2,100,70,3,200",
        "WTI options as of 2024-10-15\nMonth,Futures Price,Last (Call),Strike,Last (Put)\n"
        "Dec-24,71,2,70,3",
    ],
)
def test_chains_with_calls_beside_puts(text):
    assert rows(read(text), "expiry", "is_call", "strike", "price") == [
        "2024-11-15 False 70.0 3.0",
        "2024-11-15 True 70.0 2.0",
    ]


def test_a_serial_option_is_on_the_next_listed_future():
    quotes = read("date,contract,future price,type,strike,price\n2024-10-15,ZCF25,420'2,C,430,12-4")
    assert rows(quotes, "underlying_expiry", "underlying_price", "price") == [
        "2025-03-14 420.25 12.5"
    ]


TERMS = "date,expiry,underlying_price", "2025-01-15,2025-03-17,74"


@pytest.mark.parametrize(
    ("header", "cell"),
    [("IV", "0.35"), ("IV", "35"), ("Vol", "35 %"), ("Implied Vol (%)", "0.35"), ("IV %", "35")],
)
def test_volatilities_in_either_unit(header, cell):
    quotes = read(f"{TERMS[0]},strike,{header}\n{TERMS[1]},70,{cell}")
    assert rows(quotes, "is_call", "implied_vol") == ["False 0.35"]


def test_a_premium_comes_before_a_volatility_and_a_volume_is_neither():
    text = f"{TERMS[0]},type,strike,price,NAME\n{TERMS[1]},C,70,5,30\n{TERMS[1]},C,75,,40"
    assert rows(read(text.replace("NAME", "IV")), "price", "implied_vol") == ["5.0 nan", "nan 0.4"]
    assert rows(read(text.replace("NAME", "Vol.")), "price") == ["5.0"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{TERMS[0]},25DP,ATM,25DC\n{TERMS[1]},35,33,34", "by delta or moneyness"),
        (f"{TERMS[0]},90%,100%,110%\n{TERMS[1]},35,33,34", "by delta or moneyness"),
        (f"{TERMS[0]},60,75,90\n{TERMS[1]},0.2,3.1,0.1", "nothing says that it holds volatilities"),
        ("date,expiry,60,75\n2025-01-15,2025-03-17,35%,33%", "lacks the price of each future"),
        (f"{TERMS[0]},strike,IV\n{TERMS[1]},70,0.35\n{TERMS[1]},75,35", "some were decimals"),
    ],
)
def test_volatilities_that_could_be_misread_are_refused(text, message):
    with pytest.raises(jm.InputError, match=message):
        read(text)


def book(text, **options):
    frame = jm.read_book(io.StringIO(text), **options)
    return frame.astype(object).where(frame.notna(), "").map(str).to_dict("list")


def test_a_code_on_an_options_row_gives_its_expiry_and_its_future():
    found = book("type,expiry,strike\ncall,CLZ4,70\nfuture,BRNF5,\nbond,0.5,", date="2024-10-15")
    assert found["expiry"] == ["2024-11-15", "2024-11-29", "0.5"]
    assert found["underlying_expiry"] == ["2024-11-20", "", ""]
    with pytest.raises(jm.InputError, match="'CL1' rolls"):
        book("type,expiry\nfuture,CL1")


def test_a_period_is_read_only_in_rows_that_need_one():
    found = book("type,expiry,Period\nswap,,Q1-25\nfuture,2025-01-21,Feb-25")
    assert (found["delivery_end"], found["Period"]) == (["2025-03-31", ""], ["Q1-25", "Feb-25"])
    assert book("type,delivery_start\nswap,Sum-25")["delivery_end"] == ["2025-09-30"]


def test_three_decimals_are_not_taken_for_thousands():
    for text in ('date,price\n2024-01-02,"3,120"\n2024-01-03,3', 'date,price\n2024-01-02,"3,125"'):
        with pytest.raises(jm.InputError, match="decimals or thousands"):
            read(text)


def workbook(stored):
    """A book whose quantity is a formula, with this XML for the rest of its cell."""
    source = openpyxl.Workbook()
    for row in (["type", "expiry", "quantity", "memo"], ["bond", 1, "=2*3", "=A2"]):
        source.active.append(row)
    source.save(first := io.BytesIO())
    with zipfile.ZipFile(first) as old, zipfile.ZipFile(second := io.BytesIO(), "w") as new:
        for name in old.namelist():
            head, formula, tail = old.read(name).partition(b"><f>2*3</f>")
            new.writestr(name, head + stored + tail[tail.index(b"</c>") :] if formula else head)
    return io.BytesIO(second.getvalue())


def test_a_formula_counts_only_with_a_value_that_was_computed():
    computed = jm.read_book(workbook(b"><f>2*3</f><v>6</v>"))
    assert computed[["quantity", "memo"]].to_numpy().tolist() == [[6, "=A2"]]
    assert jm.read_book(workbook(b' t="str"><f>""</f><v></v>'))["quantity"].isna().all()
    with pytest.raises(jm.InputError, match="cell C2"):
        jm.read_book(workbook(b"><f>2*3</f><v>0</v>"))  # What XlsxWriter stores.
