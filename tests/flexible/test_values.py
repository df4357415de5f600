"""Swing and storage against linear programmes, enumeration, calls and each other."""

import dataclasses
import functools
import io

import jax
import numpy as np
import pytest
from flexible.cases import (
    DAYS,
    RATE,
    TIMES,
    TODAY,
    WAVY,
    best_storage,
    best_swing,
    market,
    store,
    swing,
)
from numpy.testing import assert_allclose

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

CERTAIN = {
    "storage": store(inject_cost=0.1, withdraw_cost=0.2),
    "odd rates": store(inject_max=7.31, withdraw_max=11.9, inventory=3.3, final_inventory=41.7),
    "ratchets": store(ratchets=[(0, 12, 4), (30, 10, 15), (60, 3, 20)]),
    "losses": store(daily_loss=0.004, inject_loss=0.02, withdraw_loss=0.01),
    "dated limits": store(inventory_limits="2025-03-26:45:60; 2025-04-02:0:12.5"),
    "a final value": store(final_inventory=None, final_value=21.5),
    "swing": swing(total_min=70.4, total_max=81.3, taken=5.0),
    "a penalty": swing(total_min=105.0, total_max=110.0, penalty=1.5),
    "monthly limits": swing(monthly_min=28.5, monthly_max=41.0, total_max=66.0),
}


@pytest.mark.parametrize("name", CERTAIN)
def test_with_no_randomness_the_value_is_the_linear_programmes(name):
    contract = CERTAIN[name]
    best = best_storage(contract) if isinstance(contract, jm.Storage) else best_swing(contract)
    assert jm.price(market(0.0), contract) == pytest.approx(best, rel=1e-3)


def test_at_negative_prices_nothing_is_bought_and_sold_on_one_day():
    """That would earn the fuel it burns. So every sequence of single moves is tried."""
    prices, terms = WAVY - 45, {"inject_loss": 0.1, "withdraw_loss": 0.1}

    @functools.cache
    def best(day, level):
        if day == TIMES.size:
            return 0.0 if level == 20 else -np.inf
        moves = [x for x in (-20, -10, 0, 10) if 0 <= level + x <= 60]
        price = prices[day] * np.exp(-RATE * TIMES[day])
        return max(best(day + 1, level + x) - (x + 0.1 * abs(x)) * price for x in moves)

    found = jm.price(market(0.0, prices, shift=50.0), store(**terms))
    assert found == pytest.approx(best(0, 10), rel=1e-10)


def test_three_random_days_with_ratchets_and_losses_by_brute_force():
    """A tree of Gauss-Hermite nodes, with the moves of the first two days on a fine grid."""
    times, ratchets, loss = np.array([0.02, 0.04, 0.06]), [(0, 6, 2), (10, 2, 9)], 0.02
    contract = jm.Storage(
        jm.Schedule(times),
        capacity=10,
        inventory=4,
        final_value=19.5,
        ratchets=ratchets,
        daily_loss=loss,
        withdraw_cost=0.3,
    )
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    weights, fading = weights / weights.sum(), np.exp(-20 * 0.02)
    step, variances = np.sqrt(1.44 / 40 * (1 - fading**2)), 1.44 / 40 * -np.expm1(-40 * times)

    def value(day, factor, level):
        if day == 3:
            return 19.5 * level * np.exp(-RATE * times[-1])
        factor = fading * factor[..., None] + step * nodes
        price = 20 * np.exp(factor - variances[day] / 2)[..., None]
        kept, level = (1 - loss) * level[..., None, None], level[..., None, None]
        up, down = np.minimum(6 - 0.4 * level, 10 - kept), np.minimum(2 + 0.7 * level, kept)
        shares = np.linspace(-1, 1, 3 if day == 2 else 21)
        move = shares * np.where(shares > 0, up, down)
        cash = (-move * price + 0.3 * move.clip(max=0)) * np.exp(-RATE * times[day])
        return (cash + value(day + 1, factor[..., None], kept + move)).max(-1) @ weights

    model = jm.pin(market(), jm.Curve(times, [20.0] * 3))
    assert jm.price(model, contract) == pytest.approx(
        value(0, np.zeros(()), np.array(4.0)), rel=5e-4
    )


def test_a_swing_with_no_binding_total_is_forwards_and_calls():
    model = market()
    calls = jm.price(model, jm.Option(21.0, TIMES, TIMES)).sum().item()
    forwards = np.exp(-RATE * TIMES) @ (WAVY - 21)
    assert jm.price(model, swing(total_max=500)) == pytest.approx(forwards + 3 * calls, rel=2e-4)


def test_looser_limits_are_worth_more_and_none_less_than_intrinsic():
    contracts = store(
        capacity=np.array([30.0, 60.0, 60.0]), inject_max=np.array([10.0, 10.0, 20.0])
    )
    full, intrinsic = (np.asarray(jm.price(market(x), contracts)) for x in (1.2, 0.0))
    assert (np.diff(full) > 0).all()
    assert (full > intrinsic).all()


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.extended] * (x != "storage")) for x in CERTAIN]
)
def test_the_regressions_bounds_hold_the_grids_value(name):
    exact, found = (
        float(jm.price(market(), CERTAIN[name])),
        jm.plan(market(), CERTAIN[name], method="regression"),
    )
    assert found.value - 3 * found.error < exact < found.upper_bound + 3 * found.upper_error
    assert found.value == pytest.approx(exact, rel=0.01)
    assert found.intrinsic < found.rolling_intrinsic < exact + 3 * found.rolling_error
    assert found.intrinsic == pytest.approx(float(jm.price(market(0.0), CERTAIN[name])), rel=1e-9)


@pytest.mark.extended
def test_a_month_ahead_strike_with_no_total_is_forward_start_calls():
    """In Black's model, each of April's days is a call at the money from 31 March."""
    model = dataclasses.replace(jm.black76(20.0, 0.6), valuation_date=TODAY)
    contract = swing(strike=0.0, daily_min=0.0, daily_max=1.0, index_weight=1.0, index_price=19.0)
    march = jm.price(model, jm.Option(19.0, TIMES[:10])).sum()
    april = jm.price(model, jm.Option(20.0, TIMES[10:] - 11 / 365)).sum()
    found = jm.evaluate(model, contract)
    assert abs(found.value - march - april) < 3 * found.error < 0.01 * found.value


def test_deltas_are_those_of_bumping_each_month():
    contract, is_april = CERTAIN["storage"], np.arange(TIMES.size) >= 10
    bumps = [
        [jm.price(market(futures=WAVY + h * x), contract) for h in (0.15, -0.15)]
        for x in (~is_april, is_april)
    ]
    expected = -np.diff(bumps)[:, 0] / 0.3
    assert_allclose(jm.plan(market(), contract).deltas["delta"], expected, atol=0.1)
    assert_allclose(
        jm.plan(market(), contract, method="regression").deltas["delta"], expected, atol=1.0
    )


@pytest.mark.extended
@pytest.mark.parametrize("has_jumps", [False, True])
def test_a_free_swings_greeks_are_those_of_its_calls(has_jumps):
    jumps = jm.MertonJumps(20.0, 0.0, 0.1, measure="unchanged") if has_jumps else None
    model = dataclasses.replace(market(), jumps=jumps)
    found, calls = (
        jm.greeks(model, swing(daily_min=0.0, daily_max=1.0)),
        jm.greeks(model, jm.Option(21.0, TIMES, TIMES)),
    )
    share, ratios = 0.1 if has_jumps else 0.02, WAVY / WAVY.mean()
    assert_allclose(
        [found.delta, found.gamma, found.vega],
        [calls.delta @ ratios, calls.gamma @ ratios**2, calls.vega.sum()],
        share,
    )
    assert_allclose(found.theta, calls.theta.sum(), 2.5 * share)
    for name in ("factors.reversion", *["jumps.std", "jumps.intensity"] * has_jumps):
        assert_allclose(found.parameters[name], calls.parameters[name].sum(0), 2 * share)


@pytest.mark.extended
def test_grad_works_and_what_would_be_wrong_is_refused():
    def value(volatility):
        return jm.price(
            market().replace({"factors.volatility": volatility * np.array([[0, 1]])}), store()
        )

    assert jax.grad(value)(1.2) == pytest.approx(float(value(1.4) - value(1.0)) / 0.4, rel=5e-3)
    for transformed in (jax.jit(value), jax.grad(jax.grad(value))):
        with pytest.raises(jm.InputError, match="first derivatives"):
            transformed(1.2)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (store(inject_max=0.25), "final_inventory of 20 cannot be met on 2025-04-20.*at most 17.5"),
        (store(inventory_limits="2025-03-23:45:60"), "limits of 45 cannot be met on 2025-03-23"),
        (store(inventory_limits="2026-03-23:45:60"), "no day of the storage"),
        (store(inventory=70), "inventory must be at most capacity"),
        (swing(total_min=130), "total_min of 130 cannot be met on 2025-04-20.*at most 120"),
        (swing(total_max=50, taken=25), "total_max of 50 cannot be met.*at least 55"),
        (swing(monthly_min=45), "monthly_min of 45 cannot be met on 2025-03-31"),
        (swing(index_weight=1.0), "give `index_price`"),
        (jm.Swing(jm.Schedule(TIMES - 0.02), strike=1, daily_max=1, total_max=5), "give `taken`"),
    ],
)
def test_limits_that_cannot_be_met_are_named(contract, message):
    with pytest.raises(jm.InputError, match=message):
        jm.price(market(), contract)


def test_a_book_prices_what_it_can_and_names_the_rest():
    text = """type,delivery_start,delivery_end,capacity,inventory,final_inventory,ratchets
        storage,2025-03-22,2025-04-20,60,10,20,0:10:20
        storage,2025-03-22,2025-04-20,60,10,20,0:0.25:20"""
    found = jm.price_book(market(), io.StringIO(text))
    assert found["model_price"].iloc[0] == pytest.approx(jm.price(market(), store()))
    assert "final_inventory of 20 cannot be met on 2025-04-20" in found["pricing_error"].iloc[1]


def test_other_books_keep_their_own_column_capacity():
    assert (
        jm.read_book(io.StringIO("type,expiry,capacity\nbond,1,agent"))["capacity"].item()
        == "agent"
    )


def test_models_that_would_mislead_warn():
    with pytest.warns(jm.JaxmemWarning, match="Nothing in the model reverts"):
        assert (
            abs(
                jm.price(
                    jm.black76(20.0, 0.4),
                    jm.Storage(DAYS, capacity=60, inject_max=10, withdraw_max=20),
                )
            )
            < 0.01
        )
    with pytest.warns(jm.JaxmemWarning, match="pinned by last trading days"):
        jm.price(jm.pin(market(), jm.Curve([0.01, 0.1, 0.18], [20.0, 21.0, 22.0])), store())
