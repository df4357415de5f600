"""Do default fits to simulated histories recover alpha, with honest standard errors?

    python calibration/recovery.py [spot|curves] [runs]

A spot history is 750 daily prices. A history of curves is 260 weeks of ten futures, with errors
of 0.2%, from the kernel and a random walk.
"""

import sys
import warnings

import jax
import numpy as np
import pandas as pd

import jaxmem as jm

FIRST_DATE = np.datetime64("2010-01-06")
ERROR = 0.002


def spot_histories(alpha: float, runs: int) -> list[jm.SpotQuotes]:
    """A shock lasts some weeks."""
    kernel, days = jm.FractionalKernel(alpha, -(20.0 ** (2 - alpha)), priced=1.0), np.arange(750)
    model = jm.Model(1.0, kernel=kernel, noise=jm.Noise(diffusion=0.8))
    paths = jm.simulate(model, days / 365, paths=runs, measure="P", seed=0)
    return [jm.SpotQuotes(FIRST_DATE + days, 40 * each) for each in np.asarray(paths.spot)]


def curve_histories(alpha: float, runs: int) -> list[jm.CurveQuotes]:
    """Paths under P, with each date's futures priced under Q."""
    model = jm.Model(
        1.0,
        kernel=jm.FractionalKernel(alpha, -(2.0 ** (2 - alpha)), priced=1.0),
        noise=jm.Noise(diffusion=0.35),
        factors=jm.Factors(reversion=[0.0], volatility=[[0.0, 0.15]]),
    )
    days = 7 * np.arange(260)
    paths = jm.simulate(model, days / 365, paths=runs, measure="P", steps=days[-1], seed=0)
    expiries = 60 * (days[:, None] // 60 + np.arange(1, 11))
    prices = 40 * np.asarray(paths.futures(expiries / 365, at=np.arange(days.size)[:, None]))
    prices = prices * np.exp(ERROR * np.random.default_rng(0).standard_normal(prices.shape))
    dates, expiries = FIRST_DATE + days.repeat(10), FIRST_DATE + expiries.ravel()
    return [jm.CurveQuotes(dates, expiries, each.ravel()) for each in prices]


def study(kind: str, runs: int) -> None:
    """Print each estimate, and how often the 95% intervals cover the truth."""
    rows = []
    for truth in (0.4, 1.3):
        for quotes in {"spot": spot_histories, "curves": curve_histories}[kind](truth, runs):
            fit = jm.calibrate(quotes, compare=False)
            value, error, *_ = fit.parameters["kernel.alpha"]
            covers = fit.converged and abs(value - truth) <= 1.96 * error  # no error is a miss
            rows.append((truth, value, error, covers, fit.converged))
            print(f"{truth}: {value:.3f} ± {error:.3f}, {fit.choice.form}", flush=True)
    table = pd.DataFrame(rows, columns=["truth", "value", "error", "covers", "converged"])
    summary = table.groupby("truth").agg(
        mean=("value", "mean"),
        spread=("value", "std"),
        std_error=("error", "median"),
        coverage=("covers", "mean"),
        converged=("converged", "mean"),
    )
    print(summary.round(4).to_string())


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)
    kind, runs = [*sys.argv[1:], *("spot", "20")[len(sys.argv) - 1 :]]
    study(kind, int(runs))
