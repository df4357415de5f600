"""One small curve, saved in the many ways that people save a table. All prices are invented."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxmem as jm
from jaxmem._files.tables import raw_rows

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

DATE = datetime.date(2031, 3, 3)
EXPIRIES = [datetime.date(2031, 4, 2), datetime.date(2031, 5, 20), datetime.date(2031, 6, 5)]
PRICES = [1234.5, 1240.25, 998.0]


def curve(separator=",", date="%Y-%m-%d", number="{}".format, header=("date", "expiry", "price")):
    rows = [
        (DATE.strftime(date), expiry.strftime(date), number(price))
        for expiry, price in zip(EXPIRIES, PRICES, strict=True)
    ]
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def german(price):
    return f"{price:,}".translate(str.maketrans(",.", ".,"))


def read(content, **options):
    return jm.read_quotes(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def assert_is_the_curve(quotes):
    assert isinstance(quotes, jm.CurveQuotes)
    assert quotes.date.tolist() == [DATE] * 3
    assert quotes.expiry.tolist() == EXPIRIES
    assert quotes.price.tolist() == PRICES


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [
    ["date", "expiry", "price"],
    *([DATE, *pair] for pair in zip(EXPIRIES, PRICES, strict=True)),
]
LINES = curve().splitlines(keepends=True)

SAVINGS = {
    "byte-order mark": curve().encode("utf-8-sig"),
    "UTF-16 with tabs": curve("\t").encode("utf-16"),
    "UTF-16 without a mark": curve().encode("utf-16-le"),
    "cp1252": ("Prix de règlement\n" + curve()).encode("cp1252"),
    "Windows line ends": curve().replace("\n", "\r\n"),
    "Mac line ends": curve().replace("\n", "\r"),
    "semicolons and decimal commas": curve(";", number=german),
    "declared separator": "sep=|\n" + curve("|"),
    "spaces after commas": curve(", "),
    "thousands commas": curve(number='"{:,}"'.format),
    "thousands spaces": curve(";", number=lambda price: german(price).replace(".", "\u202f")),
    "currency sign": curve(number="${}".format),
    "unit": curve(number="{} EUR/MWh".format),
    "exponents": curve(number="{:e}".format),
    "day first": curve(date="%d/%m/%Y"),
    "month first": curve(date="%m/%d/%y"),
    "dotted dates": curve(date="%d.%m.%Y"),
    "compact dates": curve(date="%Y%m%d"),
    "named months": curve(date="%d-%b-%y"),
    "long dates": curve(date='"%A, %B %d, %Y"'),
    "times and offsets": curve(date="%Y-%m-%dT00:00:00.000+0100"),
    "serial dates": "date,expiry,price\n47910,47940,1234.5\n47910,47988,1240.25\n47910,48004,998",
    "vendor headers": curve(header=("TRADE DATE ", "Last Trading Day", "Settle (USD/t)")),
    "titles": "Prices\nDate,2031-03-04\n\n" + curve(),
    "units row": "".join([LINES[0], ",,USD/t\n", *LINES[1:]]),
    "footers": curve() + ",,\nTotal,,3472.75\nSource: an exchange\nExported:,2031-03-04\n",
    "blank, comment and repeated rows": "".join(
        [*LINES[:2], "  \n# part 2\n", LINES[0], *LINES[2:]]
    ),
    "rows reversed": "".join([LINES[0], *LINES[:0:-1]]),
    "columns reversed": "\n".join(",".join(line.strip().split(",")[::-1]) for line in LINES),
    "trailing separators": curve().replace("\n", ",\n"),
    "workbook": workbook(About=[["Read me"]], Data=[["Title"], [], *ROWS]),
}


@pytest.mark.parametrize("content", SAVINGS.values(), ids=SAVINGS)
def test_ordinary_savings_read_like_the_clean_file(content):
    assert_is_the_curve(read(content))


def test_dataframes_read_like_files():
    frame = pd.read_csv(io.StringIO(curve()), parse_dates=["date", "expiry"])
    for source in (frame, frame.astype(str), frame.set_index("date"), frame.convert_dtypes()):
        assert_is_the_curve(jm.read_quotes(source))


def test_a_clean_file_has_no_notes_and_knows_its_rows(tmp_path, recwarn):
    (path := tmp_path / "curve.CSV").write_text(curve())
    quotes = jm.read_quotes(path)
    assert (quotes.source, quotes.notes, quotes.row.tolist()) == ("curve.CSV", (), [2, 3, 4])
    assert not recwarn


def test_skipped_rows_are_announced():
    with pytest.warns(jm.JaxmemWarning, match="row 1 'Prices', row 6 'Total"):
        read("Prices\n" + curve() + "Total,,3472.75\n")


AMBIGUOUS = {
    "day or month first": (
        "date,price\n01/02/2031,5\n01/03/2031,6\n",
        r"row 2.*day_first=True \(--day-first\).*--month-first",
        {"day_first": False},
        lambda quotes: quotes.date.astype(str).tolist() == ["2031-01-02", "2031-01-03"],
    ),
    "decimals or thousands": (
        "date;price\n2031-01-02;3,125\n",
        r"'3,125'.*--decimal",
        {"decimal": ","},
        lambda quotes: quotes.price.tolist() == [3.125],
    ),
    "two price columns": (
        "date,Price,Settle\n2031-01-02,5,6\n",
        r"'Price' or 'Settle'.*--column price=Price",
        {"columns": {"price": "settle"}},
        lambda quotes: quotes.price.tolist() == [6],
    ),
    "two sheets": (
        workbook(Oil=ROWS[:2], Gas=ROWS),
        r"'Oil', 'Gas'.*--sheet Oil",
        {"sheet": "gas"},
        lambda quotes: len(quotes) == 3,
    ),
    "conflicting duplicates": (
        curve() + "2031-03-03,2031-04-02,7\n",
        r"rows 2 and 5.*1234.5 and 7.*--duplicates last",
        {"duplicates": "last"},
        lambda quotes: quotes.price.tolist() == [7, *PRICES[1:]],
    ),
    "no date": (
        "expiry,price\n2031-04-02,5\n",
        r"no 'date' column.*--date",
        {"date": "2031-03-03"},
        lambda quotes: quotes.date.tolist() == [DATE],
    ),
    "unknown header": (
        curve(header=("date", "Fälligkeit", "price")),
        r"'expiry' column is missing.*--column expiry=",
        {"columns": {"expiry": "Fälligkeit"}},
        lambda quotes: quotes.expiry.tolist() == EXPIRIES,
    ),
}


@pytest.mark.parametrize(
    ("content", "message", "options", "check"), AMBIGUOUS.values(), ids=AMBIGUOUS
)
def test_an_ambiguity_names_the_option_that_settles_it(content, message, options, check):
    with pytest.raises(jm.InputError, match=message):
        read(content)
    assert check(read(content, **options))


def archive():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as zipped:
        zipped.writestr("curve.csv", curve())
    return file.getvalue()


REFUSED = {
    "empty": ("\n \n", "is empty"),
    "header only": (LINES[0], "no data rows"),
    "no header": ("".join(LINES[1:]), "no header row"),
    "no price": ("date,expiry\n2031-03-03,2031-04-02\n", "no 'price' column"),
    "word": (curve().replace("1240.25", "about 7"), "row 3, column 'price': 'about 7' is not a"),
    "infinity": (curve().replace("1240.25", "inf"), "row 3.*not a finite number"),
    "no such day": (curve().replace("05-20", "02-30"), "row 3, column 'expiry'.*not a date"),
    "mixed date orders": ("date,price\n13/01/2031,1\n14/01/2031,1\n01/15/2031,2\n", "row 4"),
    "mixed marks": ("date;price\n2031-01-02;1,5\n2031-01-03;1,6\n2031-01-04;1.5\n", "row 4"),
    "mixed currencies": ("date,price\n2031-01-02,$1\n2031-01-03,€1\n", "mixes the units"),
    "unquoted decimal comma": (curve().replace("1240.25", "1240,25"), "row 3 has 4 fields"),
    "open quotation mark": (curve().replace("1234.5", '"1234.5'), "row 2 opens a quotation"),
    "web page": ("<!DOCTYPE html><html></html>", "HTML"),
    "binary": (bytes(range(32)) * 20, "not a text file"),
    "archive": (archive(), "unpack"),
    "cut workbook": (workbook(Data=ROWS)[:2000], "not a readable Excel workbook"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_bad_input_names_its_cause(content, message):
    with pytest.raises(jm.InputError, match=message):
        read(content)


def test_other_scripts_are_recognised_or_can_be_named():
    content = "date,expiry,price,contract\n2031-03-03,2031-04-02,5,Нефть марки Юралс\n"
    with pytest.warns(jm.JaxmemWarning, match="not UTF-8.*--encoding"):
        assert read(content.encode("cp1251")).label.tolist() == ["Нефть марки Юралс"]
    assert read(content.encode("koi8-r"), encoding="koi8-r").label.tolist() == ["Нефть марки Юралс"]


@pytest.mark.parametrize("content", [curve(), workbook(Data=ROWS)], ids=["text", "workbook"])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_tables_past_the_limits_are_refused(monkeypatch, content, limit):
    monkeypatch.setattr(raw_rows, limit, 2)
    with pytest.raises(jm.InputError, match="more than the limit of 2"):
        read(content)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as file:
        file.truncate(raw_rows.MAX_FILE_BYTES + 1)
    with pytest.raises(jm.InputError, match="limit of 100 MB"):
        jm.read_quotes(path)


def test_zero_and_negative_prices_are_kept():
    quotes = read("date,price\n2031-01-02,0\n2031-01-03,−4.5\n2031-01-04,(2.25)\n")
    np.testing.assert_array_equal(quotes.price, [0, -4.5, -2.25])
