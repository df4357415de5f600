"""A market with one factor that reverts, and linear programmes to check against."""

import numpy as np
from scipy.optimize import linprog

import jaxmem as jm

TODAY, FIRST, LAST = "2025-03-20", "2025-03-22", "2025-04-20"
DAYS = jm.Schedule.delivery(FIRST, LAST, TODAY)
TIMES = np.asarray(DAYS.times)
WAVY = 20 + 3 * np.sin(np.arange(TIMES.size) / 2.3) + 0.05 * np.arange(TIMES.size)
RATE = 0.05


def market(volatility=1.2, futures=WAVY, shift=None):
    factors = jm.Factors(reversion=[20.0], volatility=[[0.0, volatility]])
    model = jm.Model(20.0, factors=factors, rate=jm.Rate(RATE), shift=shift, valuation_date=TODAY)
    return jm.pin(model, jm.Curve(TIMES, futures))


def store(**terms):
    usual = {"capacity": 60, "inventory": 10, "final_inventory": 20}
    rates = {} if "ratchets" in terms else {"inject_max": 10, "withdraw_max": 20}
    return jm.Storage(DAYS, **usual | rates | terms)


def swing(**terms):
    return jm.Swing(DAYS, **{"strike": 21.0, "daily_min": 1.0, "daily_max": 4.0} | terms)


def best_storage(contract, prices=WAVY):
    """The intrinsic value. The ratchets must be concave, so that each of their lines is a limit."""
    count, discount, keep = TIMES.size, np.exp(-RATE * TIMES), 1 - contract.daily_loss
    lags = np.arange(count)[:, None] - np.arange(count)
    carried = np.where(lags >= 0, keep ** np.abs(lags), 0)
    after, left = (
        np.hstack([carried, -carried]),
        contract.inventory * keep ** np.arange(1, count + 1),
    )
    before, start = np.vstack([0 * after[0], after[:-1]]), np.append(contract.inventory, left[:-1])
    rows, bounds = [after, -after], [contract.capacity - left, left]
    rates = [(x, contract.inject_max, contract.withdraw_max) for x in (0, 1)]
    table = np.array(contract.ratchets or rates, float)
    for side in (0, 1):
        for low, high in zip(table[:-1], table[1:], strict=True):
            slope = (high[1 + side] - low[1 + side]) / (high[0] - low[0])
            rows.append(np.eye(count, 2 * count, side * count) - slope * before)
            bounds.append(low[1 + side] + slope * (start - low[0]))
    for day, least, most in contract.inventory_limits or ():
        place = [(np.datetime64(day) - np.datetime64(FIRST)).astype(int)]
        rows += [after[place], -after[place]]
        bounds += [most - left[place], left[place] - least]
    buy = prices * (1 + contract.inject_loss) + contract.inject_cost
    sell = prices * (1 - contract.withdraw_loss) - contract.withdraw_cost
    worth = (contract.final_value or 0) * discount[-1]
    costs = np.append(discount * buy, -discount * sell) - worth * after[-1]
    end = (
        ()
        if contract.final_inventory is None
        else (after[-1:], contract.final_inventory - left[-1:])
    )
    return worth * left[-1] - linprog(costs, np.vstack(rows), np.hstack(bounds), *end).fun


def best_swing(contract, strikes=None):
    """The same, with two more variables for the volume outside the total limits."""
    count, discount = TIMES.size, np.exp(-RATE * TIMES)
    taken, ones = contract.taken or 0, np.ones(count)
    rows = [[*ones, -1, 0], [*-ones, 0, -1]]
    bounds = [(contract.total_max or 1e6) - taken, taken - (contract.total_min or 0)]
    for month in (np.arange(count) < 10, np.arange(count) >= 10):
        rows += [[*(1.0 * month), 0, 0], [*(-1.0 * month), 0, 0]]
        bounds += [contract.monthly_max or 1e6, -(contract.monthly_min or 0)]
    strikes = contract.strike if strikes is None else strikes
    costs = [*(discount * (strikes - WAVY)), *[discount[-1] * (contract.penalty or 1e6)] * 2]
    limits = [(contract.daily_min, contract.daily_max)] * count + [(0, None)] * 2
    return -linprog(costs, rows, bounds, bounds=limits).fun
