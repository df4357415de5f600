"""Do fits to simulated curves of the paper's model recover it, with honest standard errors?

    python calibration/recovery.py [runs]

Each run is ten years of weekly curves of twelve monthly futures, with errors of 0.3%.
"""

import sys
import warnings

import jax
import numpy as np
import pandas as pd

import jaxmem as jm

WEEKS, CONTRACTS, ERROR = 520, 12, 0.003
FIRST_DATE = np.datetime64("2010-01-06")


def papers_model(
    alpha: float, scale: float, shock: float, diffusion: float, jumps: jm.MertonJumps
) -> jm.Model:
    """One shock, and one B̄: the premium's reversion and memory stay tied to `shock`."""
    return jm.Model(
        1.0,
        kernel=jm.PowerKernel(alpha, scale),
        noise=jm.Noise(diffusion=diffusion),
        jumps=jumps,
        premium=jm.Premium(shock=shock),
        rate=jm.Rate(0.03),
    )


def simulated_histories(model: jm.Model, runs: int) -> list[jm.CurveQuotes]:
    """Paths under P, with each date's futures priced under Q."""
    days = 7 * np.arange(WEEKS)
    paths = jm.simulate(model, days / 365, paths=runs, measure="P", steps=7 * WEEKS, seed=0)
    expiries = 30 * (days[:, None] // 30 + np.arange(1, CONTRACTS + 1))
    prices = np.asarray(paths.futures(expiries / 365, at=np.arange(WEEKS)[:, None]))
    prices = prices * np.exp(ERROR * np.random.default_rng(0).standard_normal(prices.shape))
    dates, expiries = FIRST_DATE + days.repeat(CONTRACTS), FIRST_DATE + expiries.ravel()
    return [jm.CurveQuotes(dates, expiries, each.ravel()) for each in prices]


def study(runs: int) -> None:
    """Print the estimates' spread, and how often their 95% intervals cover the truth."""
    truth = papers_model(0.3, -10.0, -0.2, 0.25, jm.MertonJumps(5.0, -0.06, 0.12))
    start = papers_model(0.6, -2.0, -0.05, 0.35, jm.MertonJumps(2.0, 0.0, 0.2))
    true, rows = truth.parameters() | {"error.std": ERROR}, []
    for quotes in simulated_histories(truth, runs):
        fit = jm.calibrate(quotes, start=start, compare=False)
        for name, (value, std_error, status, _) in fit.parameters.items():
            if status != "fixed":  # an estimate with no standard error counts as a miss
                covers = fit.converged and abs(value - true[name]) <= 1.96 * std_error
                rows.append((name, float(true[name]), value, std_error, covers, fit.converged))
    table = pd.DataFrame(rows, columns=["name", "truth", "value", "error", "covers", "converged"])
    summary = table.groupby("name", sort=False).agg(
        truth=("truth", "first"),
        mean=("value", "mean"),
        spread=("value", "std"),
        std_error=("error", "median"),
        coverage=("covers", "mean"),
        converged=("converged", "mean"),
    )
    print(summary.round(5).to_string())


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", jm.JaxmemWarning)
    study(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
