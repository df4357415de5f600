"""Warm times for books of 1,000 options, beside QuantLib where it has the contract.

    python benchmarks/contracts.py

A "strip" has 20 expiries or periods with 50 strikes each; in a "scattered" book no two options
share their dates. QuantLib's objects are built before the clock starts, as are our contracts.
"""

import time
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import QuantLib as ql
from contract_accuracy import models

import jaxmem as jm

COUNT, FORWARD, VOLATILITY, RATE = 1000, 3.0, 0.5, 0.04
TODAY = ql.Date(2, 1, 2025)
STRIKES = np.tile(np.linspace(0.7, 1.4, 50), COUNT // 50) * FORWARD
BOOKS = {"strip": np.repeat(30 + 36 * np.arange(20), 50), "scattered": 30 + np.arange(COUNT)}
MONTH, YEAR = np.arange(30), np.arange(365)


def best_time(work: Callable[[], Any]) -> tuple[float, np.ndarray]:
    """The fastest of three runs after a first one, and the result."""
    result, times = np.asarray(work()), []
    for _ in range(3):
        start = time.perf_counter()
        np.asarray(work())
        times.append(time.perf_counter() - start)
    return min(times), result


def ours(days: np.ndarray) -> dict[str, Any]:
    """Calls that expire, or whose periods start, after these many days."""
    expiry = days / 365
    month, year = (jm.Schedule((days[:, None] + period) / 365) for period in (MONTH, YEAR))
    return {
        "American": jm.AmericanOption(STRIKES, expiry, expiry + 0.01),
        "spread": jm.SpreadOption(STRIKES - FORWARD, expiry, expiry + 0.01, expiry + 0.5),
        "average, month": jm.AverageOption(STRIKES, month),
        "average, year": jm.AverageOption(STRIKES, year),
        "swap option, month": jm.SwapOption(STRIKES, expiry, month),
        "swap option, year": jm.SwapOption(STRIKES, expiry, year),
    }


def process(forward: float, volatility: float, rate: float = RATE) -> Any:
    """Black's model."""
    basis = ql.Actual365Fixed()
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, basis)
    return ql.BlackProcess(
        ql.QuoteHandle(ql.SimpleQuote(forward)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, basis)),
        ql.BlackVolTermStructureHandle(surface),
    )


def american(payoff: Any, day: int, black: Any) -> Any:
    """QuantLib's American option, with its most accurate engine."""
    option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + day))
    option.setPricingEngine(ql.QdFpAmericanEngine(black, ql.QdFpAmericanEngine.accurateScheme()))
    return option


def american_errors() -> None:
    """The largest gap to QuantLib on strikes dense enough to find the exercise boundary."""
    print("| Expiry | Volatility | Rate | Largest error / future |\n|---|---|---|---|")
    cases = ((0.2, 0.3, 0.05), (1, 0.3, 0.05), (1, 0.6, 0.1), (3, 0.3, 0.05), (5, 0.4, 0.08))
    for expiry, volatility, rate in cases:
        strikes = np.exp(np.linspace(-3, 3, 500) * volatility * expiry**0.5)
        black, day = process(1.0, volatility, rate), round(expiry * 365)
        exact = [
            [american(ql.PlainVanillaPayoff(side, k), day, black).NPV() for k in strikes]
            for side in (ql.Option.Call, ql.Option.Put)
        ]
        option = jm.AmericanOption(strikes, expiry, expiry, [[True], [False]])
        gap = np.abs(jm.price(jm.black76(1.0, volatility, rate=rate), option) - np.array(exact))
        print(f"| {expiry} | {volatility:.0%} | {rate:.0%} | {gap.max():.0e} |")


def theirs(kind: str, strike: float, day: int) -> Any:
    """QuantLib's option with its engine, or None."""
    payoff, black = ql.PlainVanillaPayoff(ql.Option.Call, strike), process(FORWARD, VOLATILITY)
    if kind == "American":
        return american(payoff, day, black)
    if kind.startswith("average"):
        dates = [TODAY + day + int(n) for n in (MONTH if kind.endswith("month") else YEAR)]
        exercise = ql.EuropeanExercise(dates[-1])
        option = ql.DiscreteAveragingAsianOption(
            ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise
        )
        engine = ql.TurnbullWakemanAsianEngine(black)
    elif kind == "spread":  # its legs are those of `two_factor`
        expiry = day / 365
        lags = np.array([0.01, 0.5])
        lagged = (
            expiry**3 / 3 + expiry**2 * (lags + lags[:, None]) / 2 + expiry * np.outer(lags, lags)
        )
        covariance = VOLATILITY**2 * (expiry + lagged / 4)
        widths = np.sqrt(np.diagonal(covariance))
        futures = FORWARD * np.exp(VOLATILITY**2 / 4 * (expiry + lags) ** 3 / 6)
        legs = [process(f, w / np.sqrt(expiry)) for f, w in zip(futures, widths, strict=True)]
        payoff = ql.SpreadBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, strike - FORWARD))
        option = ql.BasketOption(payoff, ql.EuropeanExercise(TODAY + day))
        engine = ql.PearsonSpreadEngine(*legs, covariance[0, 1] / widths.prod())
    else:
        return None
    option.setPricingEngine(engine)
    return option


def repriced(options: list[Any]) -> list[float]:
    """Prices that QuantLib has not cached."""
    for option in options:
        option.recalculate()
    return [option.NPV() for option in options]


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    ql.Settings.instance().evaluationDate = TODAY
    american_errors()
    black, gas = jm.black76(FORWARD, VOLATILITY, rate=RATE), models()["gas"]
    two_factor = black.replace({"premium.volatility": VOLATILITY / 2})
    print("| Contract | Book | Jumps and memory | Lognormal | QuantLib | Ratio | Largest gap / F |")
    print("|---|---|---|---|---|---|---|")
    for book, days in BOOKS.items():
        for kind, contract in ours(days).items():
            plain = two_factor if kind == "spread" else black
            full, _ = best_time(lambda c=contract: jm.price(gas, c))
            simple, prices = best_time(lambda c=contract, m=plain: jm.price(m, c))
            cells = [kind, book, f"{1e3 * full:.0f} ms", f"{1e3 * simple:.0f} ms", "", "", ""]
            options = [theirs(kind, *terms) for terms in zip(STRIKES, days.tolist(), strict=True)]
            if options[0] is not None:
                peer, values = best_time(lambda options=options: repriced(options))
                gap = np.abs(prices - values).max() / FORWARD
                cells[4:] = f"{1e3 * peer:.0f} ms", f"{simple / peer:.2f}", f"{gap:.1e}"
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
