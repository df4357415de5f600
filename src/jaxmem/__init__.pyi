from ._errors import InputError as InputError
from ._errors import JaxmemWarning as JaxmemWarning
from ._errors import PricingError as PricingError
from ._engine.affine import AffineProcess as AffineProcess
from ._engine.affine import solve_riccati as solve_riccati
