"""The default method of each option against converged Monte Carlo, in volatility points.

Run `python benchmarks/contract_accuracy.py [model ...]`. Strikes run from 10 to 90 delta, on a
monthly and a yearly period. Averages and spreads are simulated with options on geometric means as
control variates. Their exact prices are computed here, on a mesh that resolves every fixing.
"""

import argparse
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.stats import norm

import jaxmem as jm
from jaxmem._engine.resolution import FAST
from jaxmem._engine.riccati.increments import nodes_on
from jaxmem._engine.riccati.quadrature import Mesh
from jaxmem._methods.averages.fixings import loading_on
from jaxmem._methods.market import Market
from jaxmem._pricing.simulated.valuation import controlled

TODAY = "2025-01-02"
PERIODS = {"month": ("2025-07-01", "2025-07-31"), "year": ("2025-02-01", "2026-01-31")}
DELTAS = np.array([0.9, 0.75, 0.5, 0.25, 0.1])
BATCH = 8192


def models() -> dict[str, jm.Model]:
    """Gas with jumps and memory at a spot volatility of 70%, and harder variations of it."""
    gas = jm.Model(
        3.0,
        kernel=jm.PowerKernel(alpha=0.35, scale=-0.8),
        noise=jm.Noise(diffusion=0.55),
        jumps=jm.KouJumps(4.0, 0.6, 6.0, 8.0),
        premium=jm.Premium(shock=-1.5, reversion=0.3, memory=-1.0, volatility=0.2),
        rate=jm.Rate(0.04),
        season=jm.Season(level=1.0, cos=[0.12]),
    )
    return {
        "gas": gas,
        "random-rate": gas.replace({"rate.shock": 0.02}),
        "pure-jump": dataclasses.replace(
            gas, noise=jm.Noise(), jumps=jm.NIGJumps(alpha=8.0, beta=1.5, delta=3.5)
        ),
        "no-reversion": gas.replace({"premium.shock": 0.0, "premium.memory": 0.0}),
        "power": gas.replace(
            {"premium.shock": -20.0, "premium.memory": -19.5, "premium.reversion": 0.0}
            | {"noise.diffusion": 1.5, "jumps.intensity": 12.0, "jumps.decay_up": 3.0}
        ),
    }


@jax.jit
def _log_moments(
    model: Any, mesh: Mesh, fixings: tuple, powers: Any, direction: Any, u: Any
) -> Any:
    """log E[Π fixings^(powers + u direction)], for a vector u."""
    times, maturities = fixings
    market = Market(model, maturities.max(), FAST)
    loading, future = jax.vmap(loading_on, (None, None, 0))(market, mesh.times, maturities)
    legs = loading * (mesh.times <= times[:, None, None])
    nodes, jumps = nodes_on(market.transform, mesh, 0 * mesh.times), market.transform.jumps
    centres = future.value - nodes.convexity(jumps, legs).sum(1)
    lines = [jnp.tensordot(jnp.stack([powers, direction]), x, 1) for x in (centres, legs)]

    def at(u: Any) -> Any:
        centre, loading = (a + u * b for a, b in lines)
        return centre + nodes.convexity(jumps, loading).sum()

    return jax.lax.map(at, u, batch_size=50)


def exchange(model: Any, fixings: tuple, long: Any, short: Any, costs: Any, nodes: int) -> tuple:
    """E[A] and E[max(A - cost B, 0)] by Lewis's formula; A and B are products of powers."""
    times = fixings[0]
    edges = np.unique(np.append(times[0] * (1 - np.linspace(0, 1, 40) ** 2), times))
    x, weights = np.polynomial.legendre.leggauss(2)
    half = np.diff(edges)[:, None] / 2
    mesh = Mesh((edges[:-1, None] + half * (1 + x)).ravel(), (half * weights).ravel())
    u = np.append(1, 0.5 + 0.2j * (np.arange(nodes - 1) + 0.5))
    logs = np.asarray(_log_moments(model, mesh, fixings, short, long - short, u))
    mean, u = np.exp(logs[0].real), u[1:]
    terms = np.exp(logs[1:] + (1 - u) * np.log(costs)[..., None]) / (u * (1 - u))
    return mean, mean - terms.real.sum(-1) * 0.2 / np.pi


def simulated_spread(model: Any, option: Any, paths: int) -> np.ndarray:
    """Calls on a spread: values and standard errors."""
    maturities, strikes = np.array([option.underlying_expiry, option.second_expiry]), option.strike
    futures = np.asarray(jm.price(model, jm.Future(maturities)))
    powers = futures[1] / (futures[1] + strikes)
    costs = (futures[1] + strikes) / futures[1] ** powers
    fixings, (long, short) = (np.full(2, option.expiry), maturities), np.eye(2)
    pairs = zip(powers, costs, strict=True)
    calls = np.array([exchange(model, fixings, long, a * short, c, 6000)[1] for a, c in pairs])
    moments = 0.0
    for seed in range(-(-paths // BATCH)):
        sample = jm.simulate(model, option.expiry, paths=BATCH, seed=seed)
        first, second = np.asarray(sample.futures(maturities, -1)).T
        columns = np.broadcast_arrays(
            1.0,
            first - futures[0],
            second - futures[1],
            np.maximum(first - costs[:, None] * second ** powers[:, None], 0) - calls[:, None],
            np.asarray(sample.discount)[:, -1] * np.maximum(first - second - strikes[:, None], 0),
        )
        moments = moments + np.einsum("akp,bkp->kab", columns, columns)
    return np.array([controlled(each) for each in np.asarray(moments)]).T


def simulated_average(model: Any, option: Any, paths: int) -> np.ndarray:
    """Calls on a swap or an average of the spot: values and standard errors."""
    real = option.schedule.weights > 0
    maturities, weights = option.schedule.times[real], option.schedule.weights[real]
    weights, on_swap = weights / weights.sum(), isinstance(option, jm.SwapOption)
    times = np.minimum(maturities, option.expiry)
    amounts = weights * np.asarray(jm.price(model, jm.Future(maturities)))
    shares, strikes = amounts / amounts.sum(), option.strike
    mean, calls = exchange(model, (times, maturities), shares, 0 * shares, strikes, 600)
    bond, moments = float(jm.price(model, jm.Bond(option.expiry))), 0.0
    for seed in range(-(-paths // BATCH)):
        sample = jm.simulate(model, np.unique(times), paths=BATCH, seed=seed)
        prices = np.asarray(sample.futures(maturities, -1) if on_swap else sample.spot)
        average, geometric = prices @ weights, np.exp(np.log(prices) @ shares)
        discount = np.asarray(sample.discount)[:, -1]
        columns = np.broadcast_arrays(
            1.0,
            average - amounts.sum(),
            geometric - mean,
            (discount - bond) * (np.ptp(discount) > 1e-9),
            np.maximum(geometric - strikes[:, None], 0) - calls[:, None],
            discount * np.maximum(average - strikes[:, None], 0),
        )
        moments = moments + np.einsum("akp,bkp->kab", columns, columns)
    return np.array([controlled(each) for each in np.asarray(moments)]).T


def contracts(model: Any, period: str) -> dict[str, tuple[Any, float]]:
    """For each kind, a function from strikes to options, and the short leg's price if any."""
    days = jm.Schedule.delivery(*PERIODS[period], TODAY)
    fixings = jm.Schedule.business_days(*PERIODS[period], TODAY)
    start, end = float(days.first), float(days.last)
    if period == "year":  # a yearly swap that starts when the monthly one does
        days = jm.Schedule.delivery("2025-07-01", "2026-06-30", TODAY)
    expiry, far = float(days.first) - 0.01, float(days.first) + end - start
    short = float(jm.price(model, jm.Future(far)))
    life = end - start
    return {
        "swap option": (lambda k: jm.SwapOption(k, expiry, days), 0.0),
        "average": (lambda k: jm.AverageOption(k, fixings), 0.0),
        "spread": (lambda k: jm.SpreadOption(k - short, expiry, expiry + 0.01, far), short),
        "American call": (lambda k: jm.AmericanOption(k, life, life + 0.01, True), 0.0),
        "American put": (lambda k: jm.AmericanOption(k, life, life + 0.01, False), 0.0),
    }


def compare(model: Any, build: Any, short: float, paths: int) -> np.ndarray:
    """Black volatility in points, and in the same unit the error, its noise and `Valuation.error`.

    A spread counts as a call on the long leg, struck at the short leg's price plus the strike.
    """
    strikes = np.ones(DELTAS.size)
    strikes = np.asarray(jm.evaluate(model, build(strikes)).forward) + short
    for _ in range(4):  # each strike's delta is taken at its own volatility
        option = build(strikes)
        ours, expiry = jm.evaluate(model, option), float(option.expiry)
        forward, discount = np.asarray(ours.forward) + short, np.asarray(ours.discount)
        plain = option.european() if isinstance(option, jm.AmericanOption) else option
        terms = {"expiry": expiry, "is_call": option.is_call, "discount": discount}
        value = jm.price(model, plain)
        volatility = jm.implied_volatility(value, forward=forward, strike=strikes, **terms).value
        width = np.asarray(volatility) * np.sqrt(expiry)
        upper = np.log(forward / strikes) / width + width / 2
        strikes = forward * np.exp(width * (width / 2 - norm.ppf(DELTAS)))
    if isinstance(option, jm.SwapOption | jm.AverageOption):
        value, noise = simulated_average(model, option, paths)
    elif isinstance(option, jm.SpreadOption):
        value, noise = simulated_spread(model, option, paths)
    else:
        simulated = jm.evaluate_monte_carlo(model, option, paths=paths)
        value, noise = np.asarray(simulated.value), np.asarray(simulated.error)
    vega = discount * forward * norm.pdf(upper) * np.sqrt(expiry)
    return 100 * np.stack([volatility, *(np.stack([ours.value - value, noise, ours.error]) / vega)])


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["gas"], help=", ".join(models()))
    parser.add_argument("--paths", type=int, default=65_536)
    parser.add_argument("--only", default="", help="part of a contract's name")
    arguments = parser.parse_args()
    print("model, contract, period: volatility | errors by delta | noise | estimated error")
    for name in arguments.models:
        model = models()[name]
        for period in PERIODS:
            for kind, (build, short) in contracts(model, period).items():
                if arguments.only in kind:
                    level, miss, noise, claimed = compare(model, build, short, arguments.paths)
                    print(
                        f"{name:12} {kind:13} {period:5} {level[2]:5.1f} |",
                        *(f"{each:+.3f}" for each in miss),
                        f"| {noise.max():.3f} | {claimed.max():.3f}",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
