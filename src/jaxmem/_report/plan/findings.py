"""What the report of a swing or a storage holds, and its words."""

import math
from typing import NamedTuple

import pandas as pd

from jaxmem._pricing.flexible.decision import Decision
from jaxmem._report.risk.words import figure

QUANTILES = (5, 25, 50, 75, 95)


class Findings(NamedTuple):
    """For one contract."""

    is_storage: bool
    method: str
    rebalances: int
    values: dict[str, float]
    decision: Decision
    profile: pd.DataFrame
    deltas: pd.DataFrame

    @property
    def noun(self) -> str:
        """Its kind."""
        return "Storage" if self.is_storage else "Swing"


def headlines(found: Findings) -> list[tuple[str, str, str]]:
    """Each figure's name, its value and a remark."""
    values, is_grid = found.values, found.method == "dynamic_programming"

    def amount(name: str) -> str:
        return figure(values[name], abs(values["upper_bound"]), signed=False)

    def error(name: str) -> str:
        return f"± {values[name]:.2g}" if values[name] < 100 else f"± {values[name]:,.0f}"

    rolling = f"{error('rolling_error')}, planned {found.rebalances} times"
    return [
        ("Intrinsic", amount("intrinsic"), "at today's futures"),
        ("Rolling intrinsic", amount("rolling_intrinsic"), rolling),
        (
            "Full value",
            amount("value"),
            f"{error('error')}, {'on a grid' if is_grid else 'by regression'}",
        ),
        *[("Upper bound", amount("upper_bound"), error("upper_error"))] * (not is_grid),
    ]


def advice(found: Findings) -> str:
    """The first decision and its triggers."""
    price, volume, below, above = found.decision
    day, size = found.profile["day"].iloc[0], figure(abs(volume), signed=False)
    verb = "take" if not found.is_storage else "inject" if volume > 0 else "withdraw"
    day = f"At {day:.4g} years" if isinstance(day, float) else f"On {day}"
    text = f"{day}, at {price:.4g}: {f'{verb} {size}' if size != '0' else 'do nothing'}."
    selling = "Withdrawing" if found.is_storage else "Taking the most"
    triggers = ((below, "Injecting pays below"), (above, f"{selling} pays above"))
    return " ".join([text, *(f"{words} {x:.4g}." for x, words in triggers if not math.isnan(x))])


def summary_of(found: Findings) -> str:
    """The headlines, aligned, and the advice."""
    lines = [f"  {name:<18}{value:>14} {remark}" for name, value, remark in headlines(found)]
    return "\n".join([found.noun, *lines, advice(found)])
