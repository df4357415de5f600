"""Simulated paths, and what can be read off them."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from jaxmem._errors import InputError
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import exact_products, is_traced
from jaxmem._pricing.simulated.expectations import checked_years, future_exponents


class Paths(eqx.Module):
    """The result of `jm.simulate`. Arrays have the shape (paths, times) unless noted.

    Attributes:
        times: In years, of shape (times,).
        spot: The price S.
        rate: The short rate r.
        premium: The risk premium ρ. Pinning does not change it.
        discount: exp(-∫ r dt) from time 0.
        scale: The scale χ of the noise.
        state: Of shape (paths, times, states): (ξ, r, ρ, the factors, those of any `extras`, the
            kernel's), or (X, r) for CARMA. Under Q the kernel's are left out where they cannot
            reach prices.
        weight: Exactly 1. Jumps come and go as their rates change, which no path's derivative can
            see; multiply by `weight` before averaging, and derivatives include that too.
        density: Z = dQ/dP up to each time, if asked for.
        market_price_of_risk: The paper's φ, if `density` was asked for. dW + φ dt is Q-Brownian.
        variance: V, if the model has a random variance.
        variance_state: Of shape (paths, times, states): what V's future depends on.
        model: The model behind the paths, or None if a random scale replaced its own.
    """

    times: Float[Array, " times"]
    spot: Float[Array, "paths times"]
    rate: Float[Array, "paths times"]
    premium: Float[Array, "paths times"]
    discount: Float[Array, "paths times"]
    scale: Float[Array, "paths times"]
    state: Float[Array, "paths times states"]
    weight: Float[Array, "paths times"]
    density: Float[Array, "paths times"] | None
    market_price_of_risk: Float[Array, "paths times"] | None
    model: AbstractModel | None
    variance: Float[Array, "paths times"] | None = None
    variance_state: Float[Array, "paths times lifted"] | None = None

    def futures(self, expiry: Any, at: Any = None) -> Array:
        """The futures prices F(t, expiry) along each path; NaN once a contract has expired.

        Args:
            expiry: Dates or years, of any shape.
            at: Indices into `times` that broadcast against `expiry`, such as -1 for the last.

        Returns:
            Shape (paths, times, *expiry.shape), or with `at` (paths, *the broadcast shape).
        """
        if self.model is None:
            raise InputError(
                "Futures have no formula under a random scale. Price them with jm.monte_carlo."
            )
        expiry = checked_years(self.model, expiry, "Q")
        count = self.times.size
        at = jnp.arange(count).reshape(-1, *[1] * expiry.ndim) if at is None else jnp.asarray(at)
        if at.dtype.kind not in "iu" or not (
            is_traced(at) or ((-count <= at) & (at < count)).all()
        ):
            raise InputError(f"`at` holds whole-number indices into the {count} simulated times.")
        at, expiry = jnp.broadcast_arrays(at, expiry)
        times, expiries = jnp.asarray(self.times)[at.ravel()], expiry.ravel()
        level, loadings = future_exponents(self.model, jnp.minimum(times, expiries), expiries)
        state = (self.state, self.variance_state)
        prices = _exponentials(state, at.ravel(), level, loadings) - self.model.offset
        return jnp.where(times <= expiries + 1e-12, prices, jnp.nan).reshape(-1, *at.shape)


@jax.jit
@exact_products
def _exponentials(state: tuple, at: Array, level: Array, loadings: tuple) -> Array:
    def exponent(row: tuple) -> Array:
        pairs = (pair for pair in zip(state, row[1], strict=True) if pair[1] is not None)
        return sum(x[:, row[0], : p.size] @ p for x, p in pairs)  # pyright: ignore

    return jnp.exp(level + jax.lax.map(exponent, (at, loadings)).T)
