"""The two-factor model of Schwartz and Smith (2000), fitted in the usual way, as a yardstick.

It shares no code with jaxmem: a Kalman likelihood with one independent error for all contracts.
The log spot is a short-term factor plus a long-term one, plus a season if asked for.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from scipy import optimize


class Curves(NamedTuple):
    """Arrays by date and contract; `present` is 0 where a date has fewer contracts."""

    gap: np.ndarray
    maturity: np.ndarray
    delivery: np.ndarray
    logs: np.ndarray
    present: np.ndarray


class Parameters(NamedTuple):
    """As in the paper, with the drift under each measure; `season` has a cos and sin a row."""

    speed: Array
    short: Array
    long: Array
    correlation: Array
    drift: Array
    pricing_drift: Array
    short_premium: Array
    error: Array
    season: Array


def _parameters(x: Array) -> Parameters:
    speed, short, long, error = jnp.exp(x[:4])
    season = x[8:].reshape(-1, 2)
    return Parameters(speed, short, long, jnp.tanh(x[4]), x[5], x[6], x[7], error, season)


def _curves(quotes: pd.DataFrame) -> Curves:
    years = (quotes[["date", "expiry"]] - pd.Timestamp(0)) / pd.Timedelta(days=365)
    rows = years.assign(logs=np.log(quotes.price), slot=quotes.groupby("date").cumcount())
    table = rows.pivot(index="date", columns="slot")
    times, delivery, logs = table.index.to_numpy(), table.expiry.to_numpy(), table.logs.to_numpy()
    arrays = delivery - times[:, None], delivery, logs, np.isfinite(logs)
    return Curves(np.diff(times, prepend=times[0]), *map(np.nan_to_num, arrays))


def _covariance(p: Parameters, years: Array | np.ndarray) -> Array:
    """Of the two factors after this long, along two new first axes."""
    short = -(p.short**2) * jnp.expm1(-2 * p.speed * years) / (2 * p.speed)
    both = -p.correlation * p.short * p.long * jnp.expm1(-p.speed * years) / p.speed
    return jnp.array([[short, both], [both, p.long**2 * years]])


@jax.jit
def _filter(x: Array, curves: Curves) -> tuple[Array, Array]:
    """Minus the log-likelihood a quote, and the filtered and forecast residuals."""
    p, maturity = _parameters(x), curves.maturity
    decay = jnp.exp(-p.speed * maturity)
    angles = 2 * np.pi * curves.delivery[..., None] * np.arange(1, len(p.season) + 1)
    level = p.pricing_drift * maturity - (1 - decay) * p.short_premium / p.speed
    level += _covariance(p, maturity).sum((0, 1)) / 2
    level += jnp.cos(angles) @ p.season[:, 0] + jnp.sin(angles) @ p.season[:, 1]
    designs = jnp.stack([decay, jnp.ones_like(decay)], -1) * curves.present[..., None]

    def step(belief: tuple[Array, Array], date: tuple) -> tuple[tuple[Array, Array], tuple]:
        (mean, covariance), (gap, design, value) = belief, date
        kept = jnp.array([jnp.exp(-p.speed * gap), 1.0])
        mean = kept * mean + jnp.array([0.0, p.drift * gap])
        prior = jnp.outer(kept, kept) * covariance + _covariance(p, gap)
        covariance = jnp.linalg.inv(jnp.linalg.inv(prior) + design.T @ design / p.error**2)
        forecast = value - design @ mean
        mean += covariance @ (forecast @ design) / p.error**2
        residual = value - design @ mean
        ratio = jnp.linalg.det(prior) / jnp.linalg.det(covariance)
        loss = (forecast @ residual / p.error**2 + jnp.log(ratio)) / 2
        return (mean, covariance), (loss, jnp.stack([residual, forecast], -1))

    first = jnp.array([0.0, curves.logs[0, 0]]), jnp.eye(2)
    dates = curves.gap, designs, (curves.logs - level) * curves.present
    losses, residuals = jax.lax.scan(step, first, dates)[1]
    return losses.sum() / curves.present.sum() + jnp.log(p.error), residuals


_with_gradient = jax.jit(jax.value_and_grad(lambda x, curves: _filter(x, curves)[0]))


def fit(quotes: pd.DataFrame, harmonics: int) -> np.ndarray:
    """The best of three searches for the maximum of the likelihood, in free coordinates."""
    curves = _curves(quotes)

    def search(speed: float) -> optimize.OptimizeResult:
        start = np.append(np.log([speed, 0.3, 0.2, 0.01]), np.zeros(4 + 2 * harmonics))
        return optimize.minimize(_with_gradient, start, (curves,), "BFGS", jac=True, tol=1e-6)

    return min(map(search, (0.3, 1.0, 2.0)), key=lambda found: np.nan_to_num(found.fun, nan=9)).x


def residuals(x: np.ndarray, quotes: pd.DataFrame) -> pd.DataFrame:
    """For quotes in order of date: the errors of the filtered curve and of the forecast one."""
    curves = _curves(quotes)
    errors = np.asarray(_filter(jnp.asarray(x), curves)[1])[curves.present]
    return quotes.assign(residual=errors[:, 0], forecast_residual=errors[:, 1])


def volatility(x: np.ndarray, maturity: np.ndarray) -> np.ndarray:
    """That of a future with this long to run."""
    p = _parameters(jnp.asarray(x))
    short = p.short * np.exp(-p.speed * maturity)
    return np.sqrt(short**2 + p.long**2 + 2 * p.correlation * short * p.long)
