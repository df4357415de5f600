"""A storage's plan, and its place in a desk's day."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cli.conftest import jaxmem  # noqa: F401
from flexible.cases import FIRST, LAST, TODAY, WAVY, market, store
from numpy.testing import assert_allclose

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

ROW = {"type": "storage", "delivery_start": FIRST, "delivery_end": LAST, "capacity": 60}
ROW |= {"inventory": 10, "final_inventory": 20, "inject_max": 10, "withdraw_max": 20}


def test_the_command_writes_a_course_that_keeps_the_limits(jaxmem):  # noqa: F811
    jm.save_model(market(), "model.toml")
    pd.DataFrame([ROW, ROW | {"inject_max": 0.25}]).to_csv("book.csv", index=False)
    result = jaxmem("plan", "model.toml", "book.csv", "-o", ".", exit_code=1)
    assert "row 3: final_inventory of 20 cannot be met" in result.stderr
    assert "Row 3 is left out" in Path("report.html").read_text("utf-8")
    profile = pd.read_csv("profile.csv")
    assert_allclose(profile["level"], 10 + profile["volume"].cumsum())
    assert_allclose(profile.filter(like="level").iloc[-1], 20)
    assert profile["level_5"].min() >= 0
    assert profile["level_95"].max() <= 60
    assert pd.read_csv("values.csv")["value"][0] == pytest.approx(jm.price(market(), store()))


@pytest.mark.extended
def test_triggers_are_where_the_first_decision_changes():
    """With no randomness, moving the first day's price moves no other future."""
    contract = store(inject_cost=0.1, withdraw_cost=0.2)
    decision = jm.plan(market(0.0), contract).decision
    assert decision.buy_below < decision.sell_above
    cases = {decision.buy_below - 0.01: 10, decision.buy_below + 0.01: 0}
    cases |= {decision.sell_above - 0.01: 0, decision.sell_above + 0.01: -10}
    for price, volume in cases.items():
        found = jm.plan(market(0.0, np.append(price, WAVY[1:])), contract)
        assert (
            found.decision.volume == found.profile["intrinsic_volume"][0] == pytest.approx(volume)
        )


@pytest.mark.extended
def test_risk_and_explain_agree_with_marking_again():
    def marked(march=21.0, april=20.0, volatility=0.9):
        periods = jm.DeliveryQuotes(
            TODAY, ["2025-03-21", "2025-04-01"], ["2025-03-31", "2025-04-30"], [march, april]
        )
        terms = {"expiry": "2025-04-01", "underlying_price": 20.0, "strike": 20.0, "iv": volatility}
        model = jm.mark(market(), pd.DataFrame([{"date": TODAY} | terms]))
        return jm.mark(model, periods)

    book = pd.DataFrame([ROW | {"quantity": 3, "trade_price": 100.0}])

    def slope(name, level):
        ahead, behind = (
            jm.price_book(marked(**{name: level + h}), book)["pnl"][0] for h in (0.1, -0.1)
        )
        return (ahead - behind) / 0.2

    found = jm.risk_report(marked(), book, paths=4096)
    assert_allclose(found.deltas["delta_units"], [slope("march", 21), slope("april", 20)], atol=0.3)
    assert found.totals["vega"] == pytest.approx(slope("volatility", 0.9) / 100, rel=0.005)
    explained = jm.explain(marked(), marked(volatility=1.0), book).iloc[0]
    assert explained["volatility"] == pytest.approx(explained["total"])
    assert explained["total"] == pytest.approx(10 * found.totals["vega"], rel=0.05)
