"""Why a number is missing."""

import enum
from typing import Any


class Status(enum.IntEnum):
    """The outcome for one contract. Anything but OK comes with the value NaN.

    Results hold these as integer codes. `jm.Status(code).reason` gives the cause and the remedy.

    Attributes:
        OK: There is a number.
        INVALID_MODEL: A parameter is out of its range.
        INVALID_CONTRACT: A term is missing, out of its range, or at odds with another.
        INFINITE: The expected price does not exist at this maturity.
        INACCURATE: The estimated error is above `max_error`.
        BELOW_BOUND, ABOVE_BOUND: A price has no implied volatility, as it allows arbitrage.
    """

    OK = 0
    INVALID_MODEL = 1
    INVALID_CONTRACT = 2
    INFINITE = 3
    INACCURATE = 4
    BELOW_BOUND = 5
    ABOVE_BOUND = 6

    @classmethod
    def _missing_(cls, value: Any) -> "Status | None":
        """An entry of a JAX array cannot be hashed, so Python 3.13 does not find it unaided."""
        return next((status for status in cls if status.value == value), None)

    @property
    def reason(self) -> str:
        """The cause and the remedy, in words."""
        return _REASONS[self]


_REASONS = {
    Status.OK: "",
    Status.INVALID_MODEL: "A parameter of the model is invalid; model.check() names it",
    Status.INVALID_CONTRACT: "The contract's terms are invalid",
    Status.INFINITE: (
        "The forward is infinite: E[S] does not exist at this maturity. With jumps, the law's tail "
        "is too heavy: use a faster tail decay, a smaller noise.scale, or a premium.shock that "
        "amplifies jumps less. With [variance], the moment explodes: lower variance.volatility or "
        "variance.correlation, or raise variance.reversion"
    ),
    Status.INACCURATE: (
        "The price cannot be computed to the accuracy asked for. The usual causes are dynamics "
        "that explode before this maturity, and jumps of nearly one size with no diffusion. "
        "Change the model, or accept less by raising max_error"
    ),
    Status.BELOW_BOUND: "The price is below the option's discounted intrinsic value",
    Status.ABOVE_BOUND: (
        "The price is at or above its upper bound: the discounted forward for a call, the "
        "discounted strike for a put, and the intrinsic value at expiry"
    ),
}
