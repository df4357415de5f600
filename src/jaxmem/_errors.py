"""The exceptions and the warning that jaxmem raises."""


class InputError(ValueError):
    """A model, contract, file or option is invalid. The message names the cause and the remedy."""


class PricingError(ArithmeticError):
    """Valid input has no price, or none that can be computed to the accuracy asked for."""


class JaxmemWarning(UserWarning):
    """Something was assumed, set aside or left uncertain, and the user should know."""
