"""The commands of a desk's day, and their pages in a browser."""

import csv
import shutil
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from cli.conftest import jaxmem  # noqa: F401
from desk.cases import (
    OIL,
    OIL_VOLATILITY,
    TUESDAY,
    book,
    call,
    curve,
    future,
    history,
    model,
    smiles,
)
from playwright.sync_api import sync_playwright

import jaxmem as jm

TEXTS = ["<script>document.title='run'</script><img src=x>", '=HYPERLINK("x")']
QUIET = ("background-networking", "component-update", "sync", "quic")


@pytest.fixture
def day(jaxmem):  # noqa: F811
    """Two pinned models, and a book with an expired row and one of another product."""
    jm.save_model(model(), "fit.toml")
    pd.concat(
        [history()[0][:-8], curve(OIL), curve({k: x + 1 for k, x in OIL.items()}, TUESDAY)]
    ).to_csv("curves.csv", index=False)
    smiles(OIL, OIL_VOLATILITY).to_csv("options.csv", index=False)
    rows = [future("CLZ24", 5, trade="a"), call("CLG25", 75, -9, trade="b")]
    rows += [future("NGZ24", trade=TEXTS[0]), future("CLV24", trade=TEXTS[1])]
    book(*rows, lot_size=1000, trade_price=70, **{"<b>desk</b>": "@x"}).to_csv(
        "book.csv", index=False
    )
    curve({"CLV24": 71.92}, "2024-09-20").to_csv("final.csv", index=False)
    jaxmem("pin", "fit.toml", "curves.csv", "options.csv", "--date", "2024-10-14", "-o", "old.toml")
    assert (
        "8 futures of 2024-10-15"
        in jaxmem("pin", "old.toml", "curves.csv", "-o", "new.toml").stderr
    )
    return lambda *arguments: jaxmem(*arguments, "--fixings", "final.csv", exit_code=1)


def test_explain_totals_what_it_can_and_keeps_text_as_text(day):
    told = day("explain", "old.toml", "new.toml", "book.csv", "-o", "out.xlsx").stderr
    assert "Only 3 of 4 rows" in told
    assert "row 4: The row is of NG" in told
    table = pd.read_excel("out.xlsx")
    assert table["curve"][0] == pytest.approx(5000)
    cells = [cell for row in openpyxl.load_workbook("out.xlsx").active for cell in row]
    assert [cell.data_type for cell in cells if cell.value in TEXTS] == ["s", "s"]


def test_the_risk_page_in_a_browser(day):
    arguments = ("--history", "curves.csv", "--hedge", "CLZ24", "--paths", 2**14, "-o", "risk")
    assert "Delta" in day("risk", "new.toml", "book.csv", *arguments).stdout
    with Path("risk/positions.csv").open(encoding="utf-8-sig") as file:
        assert [row["trade"] for row in csv.DictReader(file)][2:] == [TEXTS[0], "'" + TEXTS[1]]
    totals = pd.read_csv("risk/totals.csv", index_col=0)["total"]
    assert totals[["rows", "rows_expired", "rows_not_priced"]].tolist() == [4, 1, 1]
    if (chromium := shutil.which("chromium")) is None:
        pytest.skip("chromium is not on the PATH")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=[f"--disable-{x}" for x in QUIET]
        )
        page, asked = browser.new_page(), []
        page.on("request", lambda request: asked.append(request.url.partition(":")[0]))
        page.goto(Path("risk/report.html").resolve().as_uri())
        assert page.title() == "WTI risk on 2024-10-15"
        assert set(asked) <= {"file", "data"}
        assert page.locator("script, th b").count() == 0
        assert page.evaluate("[...document.images].map(x => x.naturalWidth > 0)") == [True, True]
        text = page.inner_text("body")
        assert TEXTS[0] in text
        assert "Not priced, and so in no figure here: 1 of 4 rows" in text
        assert f"{totals['delta_lots']:+.3f}".replace("-", "−") in text
        assert "on the history" in page.inner_text("#hedge")
        page.get_by_text("Delta and gamma by contract").click()
        assert page.get_by_role("cell", name="CLG25").is_visible()
        for width in (1280, 390):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()
