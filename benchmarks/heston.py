"""Heston and rough Heston beside their peers, in one process; and other errors by simulation.

python benchmarks/heston.py [smooth rough bias several]
"""

import dataclasses
import itertools
import sys

import foureng
import jax
import numpy as np
import QuantLib as ql
from speed import EXPIRIES, STRIKES, SURFACE, fresh
from timing import hardware, medians, seconds

import jaxmem as jm

TERMS = {"initial": 0.09, "level": 0.09, "reversion": 1.5, "volatility": 0.6, "correlation": -0.5}
TODAY, RATE = ql.Date(2, 1, 2025), 0.03
DAYS, FEW_STRIKES = np.array([30, 91, 365, 730]), np.linspace(60, 160, 25)


def quantlib_heston(initial: float = TERMS["initial"]) -> tuple:
    """The arguments of QuantLib's process."""
    ql.Settings.instance().evaluationDate = TODAY
    curves = (ql.FlatForward(TODAY, rate, ql.Actual365Fixed()) for rate in (RATE, 0.0))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    names = ("reversion", "level", "volatility", "correlation")
    return *map(ql.YieldTermStructureHandle, curves), spot, initial, *map(TERMS.get, names)


def quantlib_calls(engine: object) -> np.ndarray:
    """At `DAYS` by `FEW_STRIKES`."""
    values = []
    for day, strike in itertools.product(DAYS.tolist(), FEW_STRIKES):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + day))
        option.setPricingEngine(engine)
        values.append(option.NPV())
    return np.reshape(values, (DAYS.size, -1))


def smooth() -> None:
    """The peer remembers transforms by their parameters, so one changes on each call."""
    model, calls = jm.heston(100.0, rate=RATE, **TERMS), itertools.count()
    grid = foureng.FRFTGrid(N=512, eta=0.4, lam=1.35 / 512, alpha=3)
    forwards = [foureng.ForwardSpec(100.0, RATE, 0.0, expiry) for expiry in EXPIRIES]

    def theirs() -> np.ndarray:
        initial = 0.09 + 1e-15 * next(calls)
        values = foureng.HestonParams(kappa=1.5, theta=0.09, nu=0.6, rho=-0.5, v0=initial)
        return np.array(
            [foureng.price_strip("heston", "frft", STRIKES, x, values, grid=grid) for x in forwards]
        )

    first = seconds(lambda: jm.price(model, SURFACE))
    ours, other = medians(fresh(model, lambda model: jm.price(model, SURFACE)), theirs)
    engine = ql.AnalyticHestonEngine(
        ql.HestonModel(ql.HestonProcess(*quantlib_heston())), 1e-13, 10**5
    )
    error = np.abs(jm.price(model, few_calls()) - quantlib_calls(engine)).max()
    gap = np.abs(jm.price(model, SURFACE) - theirs()).max()
    print(
        f"Heston: first call {first:.1f} s; {1e3 * ours:.2f} ms against {1e3 * other:.1f} ms, "
        f"{other / ours:.1f} times; {gap:.0e} from the peer, and {error:.0e} from QuantLib"
    )


def few_calls() -> jm.Option:
    return jm.Option(FEW_STRIKES, DAYS[:, None] / 365)


def rough() -> None:
    """The truth is QuantLib's price at 2,048 and 4,096 steps, extrapolated at order 1.6."""
    model, calls = jm.rough_heston(100.0, hurst=0.1, rate=RATE, **TERMS), few_calls()

    def theirs(steps: int = 1024) -> np.ndarray:
        process = ql.HestonProcess(*quantlib_heston())
        return quantlib_calls(
            ql.AnalyticRoughHestonEngine(ql.RoughHestonModel(process, 0.1), 128, steps)
        )

    first = seconds(lambda: jm.price(model, calls))
    ours, other = medians(fresh(model, lambda m: jm.price(m, calls)), theirs, rounds=5, repeats=2)
    coarse, fine = theirs(2048), theirs(4096)
    truth = fine + (fine - coarse) / (2**1.6 - 1)
    errors = [np.abs(found - truth).max() for found in (jm.price(model, calls), theirs())]
    print(
        f"Rough Heston: first call {first:.1f} s; {1e3 * ours:.1f} ms against {1e3 * other:.0f} "
        f"ms, {other / ours:.0f} times; errors {errors[0]:.0e} and {errors[1]:.0e}"
    )


def bias() -> None:
    """The largest gap of three options, in volatility points, and its standard error."""
    broken = {
        "initial": 0.04,
        "level": 0.04,
        "reversion": 0.5,
        "volatility": 1,
        "correlation": -0.9,
    }
    cases = {
        "Heston": jm.heston(100.0, **TERMS),
        "Feller's condition broken": jm.heston(100.0, **broken),
        "Rough": jm.rough_heston(100.0, hurst=0.1, **TERMS),
    }
    options = jm.Option([75.0, 100.0, 120.0], 1.0, is_call=[False, True, True])
    print("| Model | 10 steps | Default |")
    for name, model in cases.items():
        exact, cells = jm.price(model, options), []
        terms = {
            "forward": 100.0,
            "strike": options.strike,
            "expiry": 1.0,
            "is_call": options.is_call,
        }
        for steps in (10, None):
            drawn = jm.evaluate_monte_carlo(model, options, paths=2**19, steps=steps)
            prices = np.stack([exact, drawn.value, drawn.value + drawn.error])
            own, found, above = 100 * jm.implied_volatility(prices, **terms).value
            cells.append(f"{np.abs(found - own).max():.2f} ({(above - found).max():.2f})")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def several() -> None:
    """Options on several prices, on a future of 100: the largest gap to simulation, and errors."""
    premium = jm.Premium(shock=-1.7, reversion=0.8, volatility=0.3)
    variance = jm.Variance(1.3, 1.0, 2.0, 1.8, 0.4)
    gas = jm.Model(100.0, noise=jm.Noise(diffusion=0.6), premium=premium, variance=variance)
    jumps = jm.MertonJumps(2.0, -0.05, 0.1, measure="unchanged")
    rough = dataclasses.replace(gas, jumps=jumps).replace({"variance.hurst": 0.15})
    strikes, months = np.array([70.0, 85.0, 100.0, 120.0, 145.0]), np.arange(1, 13) / 12
    contracts = {
        "A month's average": jm.AverageOption(strikes, jm.Schedule(np.arange(182, 212) / 365)),
        "A year's average": jm.AverageOption(strikes, jm.Schedule(months)),
        "On a year's swap": jm.SwapOption(strikes, 0.5, jm.Schedule(0.5 + months)),
        "Spread": jm.SpreadOption(np.linspace(-10, 10, 5), 0.5, 0.55, 1.0),
    }
    print("| Model | Option | Gap | Its standard error | `error` |")
    for name, model in {"Heston": jm.heston(100.0, **TERMS), "Gas": gas, "Rough": rough}.items():
        model = jm.pin(model, jm.Curve([0.0, 2.0], [100.0, 100.0]))
        for kind, contract in contracts.items():
            fast = jm.evaluate(model, contract)
            drawn = jm.evaluate_monte_carlo(model, contract, paths=2**18)
            table = np.stack([abs(fast.value - drawn.value), drawn.error, fast.error])
            cells = " | ".join(f"{x:.3f}" for x in table[:, table[0].argmax()])
            print(f"| {name} | {kind} | {cells} |", flush=True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(hardware())
    parts = {f.__name__: f for f in (smooth, rough, bias, several)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
