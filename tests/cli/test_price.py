import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import norm

import jaxmem as jm
from jaxmem._cli.tables import aligned

MODEL = """\
spot = 80
valuation_date = 2031-03-05
noise.diffusion = 0.3
rate.initial = 0.05
"""
BOOK = """\
id,type,expiry,underlying_expiry,strike,quantity
=A1,call,2032-03-04,1.5,90,-2
Müller,future,0.5,,,
"""
FUTURE, BOND = 80 * np.exp(0.05 * 1.5), np.exp(-0.05)
D1 = np.log(FUTURE / 90) / 0.3 + 0.15
CALL = BOND * (FUTURE * norm.cdf(D1) - 90 * norm.cdf(D1 - 0.3))


@pytest.fixture
def price(jaxmem):
    def run(book, *options, model=MODEL, exit_code=0):
        Path("model.toml").write_text(model)
        Path("book.csv").write_text(book, "utf-8")
        return jaxmem("price", "model.toml", "book.csv", *options, exit_code=exit_code)

    return run


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_prices_and_greeks_are_blacks(price):
    priced = table(price(BOOK, "--greeks"))
    vega = BOND * FUTURE * norm.pdf(D1)
    expected = {
        "model_price": CALL,
        "position_value": -2 * CALL,
        "implied_vol": 0.3,
        "delta": BOND * norm.cdf(D1),
        "gamma": vega / FUTURE**2 / 0.3,
        "vega": vega,
        "theta": 0.05 * CALL - 0.15 * vega,
        "d_noise.diffusion": vega,
    }
    assert priced.loc[0, list(expected)].to_dict() == pytest.approx(expected, rel=1e-8)
    assert priced.loc[1, "d_spot"] == pytest.approx(np.exp(0.025))
    assert priced["method"].tolist() == ["fourier", "riccati"]
    assert priced["id"].tolist() == ["'=A1", "Müller"]


def test_rows_that_cannot_be_priced_leave_the_rest(price):
    bad = "late,call,2,1,90,\nblank,put,1,2,,\npast,future,2030-01-01,,,\n"
    result = price(BOOK + bad, exit_code=1)
    priced = table(result)
    assert priced["model_price"].isna().tolist() == [False, False, True, True, True]
    assert priced["pricing_error"].notna().tolist() == [False, False, True, True, True]
    assert priced["model_price"][0] == pytest.approx(CALL)
    for message in ("row 4: An option cannot expire after", "row 5: strike is", "row 6: expiry"):
        assert f"book.csv, {message}" in result.stderr


def test_risk_sums_by_quantity_and_counts_what_is_left_out(price):
    risk = table(price(BOOK + "late,call,2,1,90,\n", "--risk", exit_code=1))
    total = risk.set_index(["measure", "month"])["total"]
    assert total["value", "all"] == pytest.approx(80 * np.exp(0.025) - 2 * CALL)
    delta = -2 * BOND * norm.cdf(D1)
    expected = {"all": 1 + delta, "2031-09": 1, "2032-09": delta}
    assert total["delta"].to_dict() == pytest.approx(expected)
    assert total["rows_not_priced", "all"] == 1
    nothing = table(price("type,expiry\ncall,1\n", "--risk", exit_code=1))
    assert nothing["total"].tolist() == [0, 0, 0, 0, 0, 1]


def test_swaps_average_futures(price):
    book = "type,delivery_start,delivery_end\nswap,2031-03-29,2031-03-30\n"
    priced = table(price(book, "--time-zone", "Europe/Berlin"))
    futures = 80 * np.exp(0.05 * np.array([24, 25]) / 365)
    assert priced["model_price"][0] == pytest.approx(np.average(futures, weights=[24, 23]), 1e-10)


def test_monte_carlo_agrees_within_its_standard_error(price):
    book = "".join(BOOK.splitlines(keepends=True)[:2])
    call = table(price(book, "--monte-carlo", 16384)).loc[0]
    assert call["method"] == "monte_carlo"
    assert 0 < abs(call["model_price"] - CALL) < 4 * call["std_error"] < 0.4


def test_files_for_spreadsheets_keep_text_as_text(price):
    assert price(BOOK, "-o", "out/prices.xlsx").stdout == ""
    sheet = openpyxl.load_workbook("out/prices.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=A1", "s")
    assert sheet["G2"].value == pytest.approx(CALL)
    price(BOOK, "-o", "prices.csv")
    assert Path("prices.csv").read_text("utf-8") == "\ufeff" + price(BOOK).stdout


def test_a_dataframe_keeps_its_columns_and_index(price):
    price(BOOK)
    book = pd.read_csv("book.csv").assign(method="mine").set_axis(["a", "a"])
    with pytest.warns(jm.JaxmemWarning, match="method were renamed"):
        priced = jm.price_book(jm.load_model("model.toml"), book)
    pd.testing.assert_frame_equal(
        priced.iloc[:, :7], book.rename(columns={"method": "input_method"})
    )
    assert priced["model_price"].iloc[0] == pytest.approx(CALL)


def test_a_terminal_gets_short_numbers_and_no_control_codes():
    text = aligned(pd.DataFrame({"id": ["\x1b[31mred"], "price": [np.pi], "empty": [None]}))
    assert text.split() == ["id", "price", "0", "[31mred", "3.14159"]


@pytest.mark.parametrize(
    ("book", "options", "model", "message"),
    [
        (BOOK.replace("90", "ninety"), [], MODEL, "book.csv, row 2, column 'strike'"),
        (BOOK, [], MODEL.replace("valuation_date", "# "), "no valuation_date"),
        (BOOK, [], MODEL.replace("0.3", "-0.3"), "model.toml: noise.diffusion"),
        (BOOK, ["-o", "book.csv"], MODEL, "replace the input"),
        (BOOK, ["--time-zone", "Mars"], MODEL, "Unknown time zone"),
        (BOOK, ["--fixings", "none.csv"], MODEL, "Cannot read none.csv"),
    ],
    ids=["cell", "date", "parameter", "output", "zone", "path"],
)
def test_bad_input_gets_one_message(price, book, options, model, message):
    result = price(book, *options, model=model, exit_code=2)
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert message in result.stderr
