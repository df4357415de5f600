"""A swing beside QuantLib's finite differences, and a storage by regression.

python benchmarks/decisions.py [swing storage]
"""

import dataclasses
import resource
import sys
import time
from pathlib import Path

import jax
import numpy as np
import QuantLib as ql
from timing import hardware

import jaxmem as jm
from jaxmem._pricing.flexible.engines import solved
from jaxmem._pricing.flexible.task import Task

TODAY = "2025-03-20"
SEASONAL = Path(__file__).parents[1] / "tests/reference/factors/factors_seasonal.toml"


def timed(work, repeats: int = 5) -> tuple:  # noqa: ANN001
    """Its result, the seconds of the first call, and the median of the later ones."""
    seconds = []
    for _ in range(1 + repeats):
        began = time.perf_counter()
        found = work()
        seconds.append(time.perf_counter() - began)
    return found, seconds[0], np.median(seconds[1:])


def quantlib_swing(points: int) -> float:
    """With one step a day."""
    ql.Settings.instance().evaluationDate = today = ql.Date(20, 3, 2025)
    days = ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days))
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.4, days)
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(30.0)), rate, rate, volatility
    )
    exercise = ql.SwingExercise([today + day for day in range(1, 366)])
    option = ql.VanillaSwingOption(ql.VanillaForwardPayoff(ql.Option.Call, 30.0), exercise, 0, 100)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(process, 50, points))
    return option.NPV()


def swing() -> None:
    """S = K = 30, r = q = 5%, a volatility of 0.4, days 1 to 365, and up to 100 rights."""
    model = jm.black76(30.0, 0.4, rate=0.05)
    rights = jm.Swing(jm.Schedule(np.arange(1, 366) / 365), strike=30, daily_max=1, total_max=100)
    coarse, fine = quantlib_swing(800), quantlib_swing(1600)
    exact = fine + (fine - coarse) / 3
    value, first, own = timed(lambda: float(jm.price(model, rights)), 9)
    print(f"{exact:.3f}; jaxmem: {value / exact - 1:.1e} in {own:.3f} s, first {first:.0f} s")
    for points in (50, 100, 200, 400):
        found, _, peer = timed(lambda: quantlib_swing(points), 3)  # noqa: B023
        print(
            f"QuantLib, {points} points: {found / exact - 1:.1e}, {peer:.2f} s, x{peer / own:.1f}"
        )


def storage() -> None:
    """The reference storage without costs, under four factors and jumps, with its deltas."""
    model = dataclasses.replace(jm.load_model(SEASONAL), valuation_date=TODAY)
    days = jm.Schedule.delivery("2025-04-01", "2026-03-31", TODAY)
    sizes = {"capacity": 900, "inventory": 150, "final_inventory": 150}
    store = jm.Storage(days, **sizes, inject_max=10, withdraw_max=20)
    engine, first, warm = timed(lambda: solved(model, Task.of(model, store)), 2)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{engine.value:.1f} ± {engine.error:.2f} in {warm:.1f} s ({first:.0f}), {memory:.2f} GB")
    report, first, warm = timed(lambda: jm.plan(model, store), 1)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{report}\nThe whole plan: {warm:.1f} s, first {first:.0f} s, {memory:.2f} GB")
    times = np.asarray(days.times)
    futures, months = (
        np.asarray(jm.price(model, jm.Future(times))),
        model.dates(times).astype("M8[M]"),
    )
    for month in ("2025-04", "2025-06", "2025-09", "2025-11", "2026-02"):
        moves = (
            jm.Curve(times, futures + h * (months == np.datetime64(month))) for h in (0.05, -0.05)
        )
        up, down = (float(jm.price(jm.pin(model, curve), store)) for curve in moves)
        delta = report.deltas.set_index("month")["delta"][month]
        print(f"{month}: delta {delta:.1f}, by bumping {(up - down) / 0.1:.1f}")


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(hardware())
    parts = {f.__name__: f for f in (swing, storage)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
