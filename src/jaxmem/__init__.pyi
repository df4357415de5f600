from ._errors import InputError as InputError
from ._errors import JaxmemWarning as JaxmemWarning
from ._errors import PricingError as PricingError
