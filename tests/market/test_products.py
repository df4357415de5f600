"""Products: their expiries against published dates, their names, and those that users add."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from jaxmem._errors import InputError
from jaxmem._market.products import registry
from jaxmem._market.products.product import MONTH_CODES
from jaxmem._market.products.registry import (
    FALLBACK,
    add_products,
    find_product,
    known_products,
    product_in_text,
)

BUILT_IN = ["CL", "MCL", "NG", "HO", "RB", "BRN", "G", "TTF", "GC", "HG", "ZC", "ZW", "ZS"]
MONTHS = np.arange("1983-01", "2081-01", dtype="datetime64[M]")


@pytest.fixture(autouse=True)
def only_built_in_products(monkeypatch):
    monkeypatch.setattr(registry, "_products", {})


def days(*texts):
    return np.array(texts, "datetime64[D]")


def text(dates):
    return dates.astype(str).tolist()


def month_of(contract):
    year = int(contract[-2:])
    year += 1900 if year > 80 else 2000
    return np.datetime64(f"{year}-{MONTH_CODES.index(contract[-3]) + 1:02}")


# Each row is a contract and the last trading days of its future and of its option, as the source
# prints them. The sources are third parties' lists of the exchanges' dates.
PUBLISHED = {
    # github.com/OpenSourceRisk/Engine, OREData/test/input/conventionsbasedfutureexpiry:
    # nymex_cl_, ice_brent_, ice_brent_old_ and ice_ttf_expiries.csv
    "Open Source Risk Engine": """
        CLG20  2020-01-21 2020-01-15    CLH20  2020-02-20 2020-02-14    CLM20  2020-05-19 2020-05-14
        CLK22  2022-04-20 2022-04-14    CLF24  2023-12-19 2023-12-14    CLK25  2025-04-22 2025-04-16
        CLZ29  2029-11-19 2029-11-14    BRNG14 2014-01-16 2014-01-13    BRNH15 2015-02-12 2015-02-09
        BRNF16 2015-12-16 2015-12-11    BRNG16 2016-01-14 2016-01-11    BRNV20 2020-08-28 2020-08-25
        BRNG21 2020-12-30 2020-12-23    BRNV21 2021-08-31 2021-08-25    BRNG22 2021-12-30 2021-12-23
        BRNG23 2022-12-29 2022-12-22    BRNG24 2023-12-28 2023-12-21    BRNK24 2024-03-28 2024-03-25
        BRNG25 2024-12-30 2024-12-23    BRNG26 2025-12-30 2025-12-23    BRNG27 2026-12-30 2026-12-23
        TTFN25 2025-06-27 2025-06-26    TTFQ25 2025-07-30 2025-07-25    TTFZ25 2025-11-27 2025-11-26
        TTFF26 2025-12-30 2025-12-24    TTFH26 2026-02-26 2026-02-24    TTFU26 2026-08-27 2026-08-26
        TTFJ27 2027-03-30 2027-03-25    TTFM27 2027-05-27 2027-05-26    TTFF28 2027-12-30 2027-12-24
        TTFF29 2028-12-28 2028-12-27    TTFJ29 2029-03-28 2029-03-27    TTFU29 2029-08-30 2029-08-24
    """,
    # www.bohlish.com/CEXP.cgi, as of 8 August 2008: Crude_Oil_NYM, Natural_Gas_NYM,
    # Heating_Oil_NYM, Gold_CMX and Copper_High_Grade_CMX. It puts the copper options F09, V09 and
    # J10 on Fridays, against the rule in CME's specification, which jaxmem follows.
    "Bohlish": """
        CLG09  2009-01-20 2009-01-14    CLZ09  2009-11-20 2009-11-17    CLZ10  2010-11-19 2010-11-16
        NGF09  2008-12-29 2008-12-26    NGZ09  2009-11-24 2009-11-23    NGZ10  2010-11-24 2010-11-23
        HOF09  2008-12-31 2008-12-26    HOZ09  2009-11-30 2009-11-23    HOM10  2010-05-28 2010-05-25
        GCG09  2009-02-25 2009-01-27    GCJ09  2009-04-28 2009-03-26    GCN09  2009-07-29 2009-06-25
        GCZ09  2009-12-29 2009-11-23    GCM10  2010-06-28 2010-05-25    GCZ10  2010-12-28 2010-11-23
        HGH09  2009-03-27 2009-02-24    HGX09  2009-11-24 2009-10-27    HGZ09  2009-12-29 2009-11-23
        HGF10  2010-01-27 2009-12-28    HGK10  2010-05-26 2010-04-27    HGM10  2010-06-28 2010-05-25
    """,
    # github.com/QuantConnect/Lean, Tests/Common/Securities/FutureOption/
    # FuturesOptionsUnderlyingMapperTests.cs
    "Lean": """
        CLG21  2021-01-20 2021-01-14    NGG21  2021-01-27 2021-01-26    GCG21  2021-02-24 2021-01-26
        HGH21  2021-03-29 2021-02-23    ZCH21  2021-03-12 2021-02-19    ZSH21  2021-03-12 2021-02-19
        ZWH21  2021-03-12 2021-02-19
    """,
}


@pytest.mark.parametrize("source", PUBLISHED)
def test_published_dates(source):
    rows = np.reshape(PUBLISHED[source].split(), (-1, 3)).tolist()
    found = []
    for contract, _, _ in rows:
        product, month = find_product(contract[:-3]), month_of(contract)
        found.append(
            [contract, str(product.expiry(month)), str(product.expiry(month, option=True))]
        )
    assert found == rows


@pytest.mark.parametrize(
    ("contract", "future", "option"),
    [  # Worked out from the exchanges' rules, not published.
        ("BRNH16", "2016-01-29", "2016-01-26"),  # the first under the new rule
        ("MCLG25", "2025-01-17", "2025-01-15"),  # over Martin Luther King Day
        ("CLN23", "2023-06-20", "2023-06-14"),  # over Juneteenth
        ("RBM21", "2021-05-28", "2021-05-25"),
        ("GF25", "2025-01-10", "2025-01-03"),
        ("GK23", "2023-05-11", "2023-05-03"),  # over the coronation
        ("GCZ24", "2024-12-27", "2024-11-25"),
        ("GCZ21", "2021-12-29", "2021-11-23"),  # not on the eve of Thanksgiving
        ("GCV21", "2021-10-27", "2021-09-27"),
        ("GCJ21", "2021-04-28", "2021-03-25"),  # not on a Friday
        ("ZSF21", "2021-01-14", "2020-12-24"),  # the Friday is Christmas Day
        ("ZCN25", "2025-07-14", "2025-06-20"),  # the last Friday is too near the month's end
    ],
)
def test_rules_at_their_edges(contract, future, option):
    product, month = find_product(contract[:-3]), month_of(contract)
    assert (str(product.expiry(month)), str(product.expiry(month, option=True))) == (future, option)


def test_every_contract_of_the_expiry_table(market_data):
    table = pd.read_csv(market_data / "expiries.csv")
    assert len(table) == 1405
    for root, rows in table.groupby("root"):
        months = days(*(f"{y}-{m:02}" for y, m in zip(rows["year"], rows["month"], strict=True)))
        assert text(find_product(root).expiry(months)) == rows["last_trade"].tolist()


def mismatches(path):
    table = pd.read_csv(path).drop_duplicates("contract")
    product = find_product(table["contract"].iloc[0][:-3])
    return table[product.expiry(days(*map(month_of, table["contract"]))) != days(*table["expiry"])]


@pytest.mark.parametrize(
    "name",
    ["corn_daily_1997_2010", "henry_hub_2014-12-29", "henry_hub_daily_2007_2015"]
    + ["wti_2014-12-29", "wti_daily_2007_2015", "wti_daily_2020_h1"],
)
def test_expiries_of_real_curves(market_data, name):
    assert mismatches(market_data / f"curve_{name}.csv").empty


def test_wti_of_the_early_1990s(market_data):
    """From 1993 many of the file's dates are later than the rule, which no closure explains."""
    wrong = mismatches(market_data / "curve_wti_weekly_1990_1995.csv")
    assert len(wrong) == 23
    months = days(*map(month_of, wrong["contract"]))
    assert months.min() == np.datetime64("1993-02-01")
    assert (days(*wrong["expiry"]) > find_product("CL").expiry(months)).all()


@pytest.mark.parametrize("name", ["henry_hub_2020-05-11", "wti_2012-10-01", "wti_2026-02-11"])
def test_expiries_of_real_options(market_data, name):
    table = pd.read_csv(market_data / f"options_{name}.csv").drop_duplicates("expiry")
    product = find_product(name.rsplit("_", 1)[0])
    months = days(*table["underlying_expiry"]).astype("datetime64[M]") + np.timedelta64(1, "M")
    assert text(product.expiry(months)) == table["underlying_expiry"].tolist()
    assert text(product.expiry(months, option=True)) == table["expiry"].tolist()


@pytest.mark.parametrize("symbol", BUILT_IN)
def test_expiries_rise_fall_on_weekdays_and_follow_their_options(symbol):
    product = find_product(symbol)
    futures, options = product.expiry(MONTHS), product.expiry(MONTHS, option=True)
    for expiries in (futures, options):
        assert (expiries[1:] > expiries[:-1]).all() and np.is_busday(expiries).all()
    assert (options < futures).all()


@pytest.mark.parametrize("product", [*known_products(), FALLBACK], ids=lambda p: p.name)
def test_nearby_counts_the_listed_contracts_still_trading(product):
    random = np.random.default_rng(0)
    listed = product.expiry(np.unique(product.underlying_month(MONTHS)))
    dates = np.datetime64("1990-01-01") + random.integers(0, 20_000, 50).astype("timedelta64[D]")
    for date in [*dates, *listed[100:105]]:
        rank = random.integers(1, 40)
        assert product.nearby(date, rank) == listed[listed >= date][rank - 1]


def test_nearby_keeps_a_contract_to_its_last_day():
    dates = days("2024-12-13", "2024-12-16", "NaT")
    assert text(find_product("corn").nearby(dates, 1)) == ["2024-12-13", "2025-03-14", "NaT"]
    with pytest.raises(InputError, match="counted from 1"):
        find_product("corn").nearby(dates, 0)


def test_any_day_of_the_month_any_shape_and_missing_months():
    wti, months = find_product("CL"), days("2020-02-01", "2020-02-29", "NaT", "2020-03-15")
    assert text(wti.expiry(months.astype("datetime64[ns]").reshape(2, 2))) == [
        ["2020-01-21", "2020-01-21"],
        ["NaT", "2020-02-20"],
    ]
    assert text(wti.expiry(months[1:3], option=True)) == ["2020-01-15", "NaT"]
    assert text(wti.underlying_month(months[1:3])) == ["2020-02-01", "NaT"]
    assert wti.expiry(days()).shape == wti.nearby(days(), 1).shape == (0,)


@pytest.mark.parametrize(
    ("name", "underlying"),
    [("gold", "GGJJMMQQVVZZ"), ("corn", "HHHKKNNUUZZZ"), ("soybeans", "FHHKKNNQUXXF")],
)
def test_serial_options_are_on_the_next_listed_future(name, underlying):
    months = find_product(name).underlying_month(MONTHS[:12]).astype("datetime64[M]")
    assert "".join(MONTH_CODES[m % 12] for m in months.astype(int)) == underlying
    assert (months >= MONTHS[:12]).all()


@pytest.mark.parametrize("month", ["2101-06", "1949-06"])
def test_a_year_without_known_holidays_is_refused(month):
    with pytest.raises(InputError, match="known from 1950 to 2100"):
        find_product("CL").expiry(np.datetime64(month))


def test_the_fallback():
    assert text(FALLBACK.expiry(days("2024-12-05", "2200-01-01"))) == ["2024-11-29", "2199-12-31"]
    assert FALLBACK.describe() == "the last weekday before the delivery month"
    assert not FALLBACK.options
    with pytest.raises(InputError, match="no rule for the expiry of options"):
        FALLBACK.expiry(MONTHS, option=True)


def test_descriptions_and_flags():
    assert find_product("CL").describe() == (
        "the rule for WTI: 4 business days before day 26 of the month before delivery"
    )
    assert find_product("NG").describe(option=True) == (
        "the rule for options on Henry Hub: the business day before the future's last day"
    )
    assert "another rule before the 2016-03 contract" in find_product("Brent").describe()
    assert [p.symbol for p in known_products()] == BUILT_IN
    assert [p.symbol for p in known_products() if p.eighths] == ["ZC", "ZW", "ZS"]
    assert [p.symbol for p in known_products() if not p.american] == ["MCL", "NG", "TTF"]


def test_codes_and_names():
    names = {"CL": "cl,WTI", "NG": "HH,henry  hub", "BRN": "B,CO,lco,BZ,CB,Brent", "ZC": "C,Corn"}
    for symbol, listed in names.items():
        assert {find_product(name).symbol for name in listed.split(",")} == {symbol}
    assert [find_product(name) for name in ("", "crude oil", "T", "CLZ4")] == [None] * 4


def test_no_two_built_in_products_share_a_code():
    add_products(registry.packaged("products.toml"))


@pytest.mark.parametrize(
    ("title", "symbol"),
    [
        ("Cushing, OK Crude Oil Future Contract 1 (Dollars per Barrel)", "CL"),
        ("WTI monthly options", "CL"),
        ("Micro WTI Crude Oil", "MCL"),
        ("Natural Gas Futures Contract 1 (Dollars per Million Btu)", "NG"),
        ("Henry Hub Natural Gas", "NG"),
        ("New York Harbor No. 2 Heating Oil", "HO"),
        ("New York Harbor Reformulated RBOB Regular Gasoline Future Contract 1", "RB"),
        ("ICE Brent Crude Oil", "BRN"),
        ("Dutch TTF Natural Gas", "TTF"),
        ("Gold (GC) futures", "GC"),
        ("soybean_futures", "ZS"),
        *[(title, None) for title in ("", "Crude oil", "UK natural gas", "AECO natural gas")],
        *[(title, None) for title in ("Soybean oil", "KC wheat", "LME copper", "Goldman")],
        *[(title, None) for title in ("WTI Midland", "ICE Brent less WTI", "Corn and wheat")],
    ],
)
def test_the_product_that_a_title_names(title, symbol):
    assert getattr(product_in_text(title), "symbol", None) == symbol


RULE = {"business_days": 1}
ENTRY = {"calendar": "XNYS", "futures": RULE}


def test_a_product_from_a_file(tmp_path):
    assert find_product("KC") is None
    (tmp_path / "mine.toml").write_text("""
        [kc]
        name = "Coffee"
        calendar = "XNYS"
        closed = [2025-05-28]
        cycle = "HKNUZ"
        futures = { business_days = 9, month = 1 }
        options = { business_days = 0, month = -1, day = 14, weekday = "Friday" }
        expiries = { 2025-07 = 2025-07-01, 2150-03 = 2150-03-18 }
    """)
    add_products(tmp_path / "mine.toml")
    coffee = find_product("KC")
    assert coffee is product_in_text("Coffee futures") is known_products()[-1]
    expiries = ["2025-03-19", "2025-05-16", "2025-07-01"]
    assert text(coffee.nearby(days("2025-01-02"), [1, 2, 3])) == expiries
    assert text(coffee.expiry(days("2025-03", "2025-04"), option=True)) == [
        "2025-02-14",
        "2025-03-14",
    ]
    assert str(coffee.expiry(np.datetime64("2150-03"))) == "2150-03-18"


def test_added_products_replace_symbols_and_take_over_codes():
    june = np.datetime64("2021-06")
    assert str(find_product("WTI").expiry(june)) == "2021-05-20"
    add_products(
        {"CL": ENTRY, "C": ENTRY | {"calendar": "DE"}, "X": ENTRY | {"name": "Mini Brent"}}
    )
    assert str(find_product("CL").expiry(june)) == "2021-05-28"  # before Memorial Day
    assert str(find_product("C").expiry(june)) == "2021-05-31"
    assert find_product("WTI") is None and find_product("corn").symbol == "ZC"
    assert product_in_text("Mini Brent futures").symbol == "X"


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (ENTRY | {"cylce": "H"}, "X has the unknown key 'cylce'. Did you mean 'cycle'"),
        (ENTRY | {"futures": {"business_day": 1}}, "X.futures has .* mean 'business_days'"),
        ({"calendar": "CME"}, "X lacks the key 'futures'"),
        ("coffee", "X must be a table"),
        (ENTRY | {"calendar": "NYMX"}, "X.calendar is 'NYMX'.* Did you mean 'NYMEX'"),
        (ENTRY | {"calendar": "GB-XYZ"}, "no known calendar"),
        (ENTRY | {"cycle": "ZH"}, "X.cycle must be month codes in order"),
        (ENTRY | {"closed": ["1 May"]}, "X.closed must be a date"),
        (ENTRY | {"american": "yes"}, "X.american must be true or false"),
        (ENTRY | {"expiries": {"2025-13": "2025-03-01"}}, "key of X.expiries must be a contract"),
        (ENTRY | {"futures": {"business_days": -1}}, "X.futures.business_days must be a whole"),
        (ENTRY | {"futures": RULE | {"day": 0}}, "other than 0"),
        (ENTRY | {"futures": RULE | {"before": "future"}}, "only options may"),
        (ENTRY | {"futures": RULE | {"since": "2016-03"}}, "one rule without 'since'"),
        (ENTRY | {"options": RULE | {"before": "future", "day": 3}}, "both the future and a day"),
        (ENTRY | {"option_expiries": {"2025-03": "2025-02-14"}}, "Add 'options'"),
        (ENTRY | {"codes": ["NG"]}, "belongs to NG"),
    ],
)
def test_a_faulty_entry_is_explained_and_nothing_is_added(entry, message):
    with pytest.raises(InputError, match=message):
        add_products({"GOOD": ENTRY, "X": entry})
    assert find_product("GOOD") is None


def test_an_unreadable_source_is_explained(tmp_path):
    (tmp_path / "bad.toml").write_text("[X")
    sources = {tmp_path / "bad.toml": "not TOML", tmp_path / "no.toml": "Cannot read", 3: "mapping"}
    for source, message in sources.items():
        with pytest.raises(InputError, match=message):
            add_products(source)


def test_names_are_found_without_loading_holidays():
    code = (
        "import sys; from jaxmem._market.products.registry import find_product;"
        "assert find_product('WTI') and not {'holidays', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
