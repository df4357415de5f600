"""A model as pricing methods see it: its transform, tied to any curves it is pinned to."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxmem._engine.resolution import Resolution
from jaxmem._engine.riccati.transform import Estimate, Transform
from jaxmem._models.base import AbstractModel
from jaxmem._models.tables.curve import Curve


class Market:
    """Built inside `jit`. Log prices are those of price + `shift`; methods take one maturity.

    Greeks differentiate in `elapsed`, the time that passes while the state stands still, and in
    `bump`, which each method adds to the price of its underlying. Both are 0.
    """

    def __init__(
        self,
        model: AbstractModel,
        horizon: Array,
        resolution: Resolution,
        *,
        elapsed: Array | float = 0.0,
        bump: Array | float = 0.0,
        single: bool = False,
    ) -> None:
        self.model, self.resolution, self.shift = model, resolution, model.offset
        self.elapsed, self.bump = elapsed, bump
        self.dtype = jnp.float32 if single else horizon.dtype  # of the Fourier inversion
        self._horizon = horizon
        if model.curve is not None:
            horizon = jnp.maximum(horizon, model.curve.times[0])
        system = model.system("Q").delayed(jnp.asarray(elapsed))
        self.transform = Transform(system, horizon, resolution)
        self._ends = {
            name: self._at_ends(curve)[column]
            for column, name in enumerate(("curve", "discount"))
            if (curve := getattr(model, name)) is not None
        }

    def _at_ends(self, curve: Curve) -> tuple[Estimate, ...]:
        """The model's own log prices at a curve's first and last times."""
        first, last = curve.times[0] - self.elapsed, curve.times[-1] - self.elapsed
        needed = last <= self._horizon
        return jax.vmap(self.transform.log_prices)(jnp.array([first, jnp.where(needed, last, 0)]))

    def _pinned(self, name: str, maturity: Array, own: Estimate) -> Estimate:
        """The curve between its ends, and beyond them the model's shape from the nearer end."""
        curve, time = getattr(self.model, name), maturity + self.elapsed
        beyond = time > curve.times[-1]
        outside = beyond | (time < curve.times[0])
        end = Estimate(*(jnp.where(beyond, pair[1], pair[0]) for pair in self._ends[name]))
        shape = own.plus(end, -1.0)
        line = (
            self.model.pinned_log_future(curve, time) if name == "curve" else curve.log_value(time)
        )
        return Estimate(
            line + jnp.where(outside, shape.value, 0),
            jnp.where(outside, shape.error, 0),
            own.finite & (end.finite | ~outside),
        )

    def pinned_future(self, maturity: Array, own: Estimate) -> Estimate:
        """The log future, given the model's own."""
        if self.model.curve is None:
            return own
        return self._pinned("curve", maturity, own)

    def pinned_bond(self, maturity: Array, own: Estimate) -> Estimate:
        """The log bond, given the model's own."""
        if self.model.discount is None:
            return own
        bond = self._pinned("discount", maturity, own)
        return bond._replace(value=bond.value - self.model.discount.log_value(self.elapsed))

    def log_prices(self, maturity: Array) -> tuple[Estimate, Estimate, Estimate]:
        """The logs of the future, of the bond, and of the forward over the future."""
        future, bond, forward = self.transform.log_prices(maturity)
        return self.pinned_future(maturity, future), self.pinned_bond(maturity, bond), forward

    def log_spot(self) -> Array:
        """The log of today's price."""
        own = Estimate(self.transform.system.log_spot(), jnp.zeros(()), jnp.ones((), bool))
        return self.pinned_future(jnp.zeros(()), own).value
