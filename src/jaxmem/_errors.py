"""The exceptions and the warning that jaxmem raises."""


class InputError(ValueError):
    """A model, contract, file or option is invalid. The message names the cause and the remedy.

    It is a `ValueError`. A command prints its message and exits with 2.
    Under `jit`, where nothing can be raised, the result is NaN; see `Status`.
    """


class PricingError(ArithmeticError):
    """Valid input has no price, or none that can be computed to the accuracy asked for.

    It is an `ArithmeticError`. The usual cause is a tail too heavy for the forward to exist.
    `evaluate` gives a `Status` for each contract in its place.
    """


class JaxmemWarning(UserWarning):
    """Something was assumed, set aside or left uncertain, and the user should know.

    It is a `UserWarning`, which commands print as a note on standard error.
    To stop at each one, use `warnings.simplefilter("error", jm.JaxmemWarning)`.
    """
