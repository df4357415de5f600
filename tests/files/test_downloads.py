"""Files in the layouts of real downloads and books, with invented prices.

`NAME.right.csv` holds the one right reading of `NAME.csv`. A file without one must be refused.
"""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

INPUTS = {path.name: path for path in (Path(__file__).parent / "inputs").glob("*/*")}
NAMES = sorted(path.stem for path in INPUTS.values() if path.suffixes == [".csv"])
MESSAGES = {
    "daily_forward_curve": "in the future.*no history.*valuation date",
    "eia_contracts_no_product": "nearby contract.*product=",
    "options_implied_vol_grid_bare": "grid.*strikes by expiries.*lacks the date and the futures",
    "periods_by_start_only_mixed": "lengths cannot be told.*end of each period.*label",
}
SAVINGS = {
    "as it is": None,
    "semicolons, byte-order mark": (";", "utf-8-sig", str),
    "tabs, UTF-16, capitals": ("\t", "utf-16", lambda text: text.upper().replace("SS", "ß")),
    "bars, Windows-1252, lower case": ("|", "cp1252", str.lower),
}


def saved(name, saving):
    data = INPUTS[f"{name}.csv"].read_bytes()
    if saving is None:
        return io.BytesIO(data)
    separator, encoding, case = saving
    text = data.decode("cp1252" if "cp1252" in name else "utf-8-sig")
    rows = csv.reader(io.StringIO(text), delimiter=";" if name.startswith("eex") else ",")
    csv.writer(out := io.StringIO(), delimiter=separator).writerows(rows)
    return io.BytesIO(case(out.getvalue()).encode(encoding))


def read(name, source):
    if name.startswith("book"):
        return jm.read_book(source)
    frame = pd.DataFrame(jm.read_quotes(source).columns())
    return frame.assign(type=np.where(frame["is_call"], "C", "P")) if "is_call" in frame else frame


def comparable(frame, like):
    columns = {}
    for name, column in frame.rename(columns=str.lower)[like.columns].items():
        is_number = pd.api.types.is_numeric_dtype(like[name])
        text = column.map(lambda cell: "" if pd.isna(cell) else " ".join(str(cell).split()))
        words = text.str.casefold().str.removesuffix(" 00:00:00")
        columns[name] = column.astype(float) if is_number else words
    return pd.DataFrame(columns).sort_values(list(columns), ignore_index=True)


@pytest.mark.parametrize("saving", SAVINGS.values(), ids=SAVINGS)
@pytest.mark.parametrize("name", NAMES)
def test_a_file_gives_its_right_reading_or_names_the_cause(name, saving):
    if name in MESSAGES:
        with pytest.raises(jm.InputError, match=MESSAGES[name]):
            read(name, saved(name, saving))
        return
    right = pd.read_csv(INPUTS[f"{name}.right.csv"])
    found = read(name, saved(name, saving))
    pd.testing.assert_frame_equal(comparable(found, right), comparable(right, right), rtol=1e-10)


def test_a_formula_without_a_value_is_no_quantity_of_one():
    with pytest.raises(jm.InputError, match=r"cell F2 holds the formula '=-2\*1000' but no value"):
        jm.read_book(INPUTS["book_formula_without_value.xlsx"])


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("settlements_with_spreads", "rows 6, 7, 8, with a spread"),
        ("barchart_futures_prices", "row 2, with a cash price"),
        ("barchart_futures_prices", "Took the date 2023-09-14"),
        ("periods_by_start_only", "calendar months"),
        ("eex_day_futures", "day after delivery ends"),
        ("entsoe_old_layout", "mean of the prices within a day"),
        ("grain_eighths_hyphen", "eighths"),
    ],
)
def test_what_was_assumed_is_noted(name, note):
    assert note in " ".join(jm.read_quotes(INPUTS[f"{name}.csv"]).notes)
