"""What a fit could not tell of a model, for `price` to repeat."""

import dataclasses
import datetime
from typing import Literal


@dataclasses.dataclass(frozen=True, eq=False)
class Evidence:
    """It changes no price. So all are equal, and models that differ only in it share programs.

    Attributes:
        cautions: The fit's warnings that concern every option.
        dynamics: What set the fading of volatility and the correlations, in a fit to options.
        last_expiry: That of the fitted options.
        lead: The most days from one's expiry to its future's.
    """

    cautions: tuple[str, ...] = ()
    dynamics: Literal["", "priors", "history", "start"] = ""
    last_expiry: datetime.date | None = None
    lead: int = 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Evidence)

    def __hash__(self) -> int:
        return 0

    def __repr__(self) -> str:
        return "Evidence()"  # a stored program is named by the text of its model's structure

    def __bool__(self) -> bool:
        return bool(self.cautions or self.dynamics)
