"""Each position's change between two days, by cause."""

import itertools

import numpy as np
import pytest
from desk.cases import (
    GAS,
    GAS_VOLATILITY,
    MONDAY,
    OIL,
    OIL_VOLATILITY,
    TUESDAY,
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

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

CAUSES = ["time", "curve", "volatility", "rate"]
MARKETS = {
    "oil": (OIL, OIL_VOLATILITY, [future("CLF25", -7), call("CLG25", 75, 20), swap("Q1-25", 9)]),
    "gas": (GAS, GAS_VOLATILITY, [future("NGH25", -7), call("NGH25", 4, 20), swap("Q1-25", 9)]),
}


@pytest.mark.parametrize("cause", CAUSES)
@pytest.mark.parametrize("market", MARKETS)
def test_each_cause_alone_moves_its_own_column_and_no_other(market, cause):
    prices, volatilities, rows = MARKETS[market]
    rows, old = book(*rows, lot_size=1000, trade_price=2.0), marked(prices, volatilities)
    higher = {name: price * (1 + 0.01 * n) for n, (name, price) in enumerate(prices.items())}
    new = {
        "time": lambda: jm.mark(old, curve(prices, TUESDAY)),
        "curve": lambda: jm.mark(old, curve(higher)),
        "volatility": lambda: marked(prices, dict.fromkeys(volatilities, 0.5), start=old),
        "rate": lambda: jm.mark(old, curve(prices), rate=0.05),
    }[cause]()
    found = jm.explain(old, new, rows)
    change = jm.price_book(new, rows)["pnl"] - jm.price_book(old, rows)["pnl"]
    assert_allclose(found["total"], change, rtol=0, atol=1e-6)
    assert_allclose(found[cause], change, rtol=0, atol=1e-6)
    assert_allclose(found[[*CAUSES, "unexplained"]].drop(columns=cause), 0, atol=1e-6)
    assert abs(change[1]) > 1
    assert cause == "curve" or abs(change[0]) < 1e-6


def test_in_a_model_with_no_curve_time_holds_the_futures():
    old, rows = model(), book(future("CLH25", 1000))
    found = jm.explain(old, jm.advance(old, TUESDAY), rows).iloc[0]
    assert found["time"] == pytest.approx(0, abs=1e-8)
    assert found["curve"] == pytest.approx(found["total"])
    assert abs(found["total"]) > 1


def test_what_ends_on_the_old_date_needs_no_fixings():
    old = jm.mark(model(), curve(OIL, "2024-10-22"))
    new = jm.mark(old, curve({name: 1 + x for name, x in OIL.items()}, "2024-10-23"))
    found = jm.explain(old, new, book(future("CLX24"), future("CLZ24"), trade_price=70.0))
    assert found["expired"].tolist() == [True, False]
    assert_allclose(found[["curve", "pnl"]], [[0, 3.83], [1, 4.25]], atol=1e-10)


def test_a_real_week_with_an_expiry(market_data):
    """The option on CLH14 ends on 14 February 2014, and the future on the 20th."""
    past = jm.read_quotes(market_data / "curve_wti_daily_2007_2015.csv")
    past = past.select(
        (past.date >= np.datetime64("2014-02-01")) & (past.date < np.datetime64("2014-02-25"))
    )
    rows = [future("CLH14", 37), future("CLJ14", -12), call("CLH14", 99, 5), swap("Feb-14", 8)]
    rows, models = book(*rows, lot_size=1000, trade_price=97.13), [model("2014-02-03")]
    for day in np.unique(past.date)[8:]:
        models.append(jm.mark(models[-1], past.select(past.date == day)))
    for old, new in itertools.pairwise(models[1:]):
        found = jm.explain(old, new, rows, fixings=past)
        before, after = (jm.price_book(x, rows, fixings=past)["pnl"] for x in (old, new))
        known = past.select(past.date <= np.datetime64(new.valuation_date))
        settled = np.array([known.price[known.label == name][-1] for name in ("CLH14", "CLJ14")])
        assert_allclose(after[:2], [37_000, -12_000] * (settled - 97.13), rtol=0, atol=1e-4)
        assert_allclose(found["total"], after - before, rtol=0, atol=1e-4, equal_nan=False)
        assert_allclose(found["curve"][:2], found["total"][:2], rtol=0, atol=1e-4)
        assert_allclose(found[CAUSES].sum(axis=1), found["total"], rtol=0, atol=1e-4)
    assert found["expired"].tolist() == [True, False, True, False]


def test_models_in_the_wrong_order_are_refused():
    with pytest.raises(jm.InputError, match="earlier first"):
        jm.explain(model(TUESDAY), model(MONDAY), book(future("CLH25")))
