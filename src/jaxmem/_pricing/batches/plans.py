"""Which method prices which contract."""

from typing import Any

from jaxmem._contracts.averages import AverageOption, Swap, SwapOption
from jaxmem._contracts.on_futures import AmericanOption, SpreadOption
from jaxmem._contracts.vanilla import Bond, Forward, Future, Option
from jaxmem._errors import InputError
from jaxmem._pricing.averages.options import average_option_plan, swap_option_plan
from jaxmem._pricing.averages.swaps import swap_plan
from jaxmem._pricing.european.vanilla import linear_plan, option_plan
from jaxmem._pricing.exercise.american import american_plan
from jaxmem._pricing.method import Planner
from jaxmem._pricing.spreads.calendar import spread_plan

_PLANNERS: dict[type, Planner] = {
    Future: linear_plan,
    Forward: linear_plan,
    Bond: linear_plan,
    Option: option_plan,
    Swap: swap_plan,
    SwapOption: swap_option_plan,
    AverageOption: average_option_plan,
    SpreadOption: spread_plan,
    AmericanOption: american_plan,
}


def planner_for(contract: Any) -> Planner:
    """The function that turns this kind of contract into a plan."""
    for kind in type(contract).__mro__:
        if kind in _PLANNERS:
            return _PLANNERS[kind]
    kinds = ", ".join(f"jm.{kind.__name__}" for kind in _PLANNERS)
    raise InputError(f"Cannot price a {type(contract).__name__}. Give one of {kinds}.")
