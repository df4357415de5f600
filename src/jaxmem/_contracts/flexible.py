"""Swing and storage: contracts with a decision each day, on that day's spot price."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxmem._contracts.base import Contract
from jaxmem._contracts.schedule import Condition, Schedule
from jaxmem._errors import InputError
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._methods.claims import Strip
from jaxmem._methods.flexible.limits import storage_limits, swing_rules
from jaxmem._methods.flexible.rules import FAR, Rules


class Calendar(NamedTuple):
    """One contract's days that are still to come."""

    times: Numbers
    months: np.ndarray
    has_begun: bool  # whether the contract has a day before today in the first of those months
    name: Callable[[int], str]  # of the day at a place
    years: Callable[[Any], Any]  # of a date or a time


class Flexible(Contract):
    """Its price is the present value of the whole contract, with the best decisions."""

    _is_flexible: ClassVar = True
    _fixing_days: ClassVar = "decision"  # each day, even in a period given in years
    _side: ClassVar[float]  # what the rules' price is, over the spot less the strike

    schedule: Schedule

    def _times(self) -> Numbers:
        times, weights = self.schedule.times, self.schedule.weights
        return np.unique(times[(weights > 0) & (times >= 0)])

    def _rules(self, calendar: Calendar) -> Rules:
        """For one contract. Raises if a limit cannot be met."""
        raise NotImplementedError

    def _futures(self) -> list[Strip]:
        times = self.schedule.times
        return [Strip(times, times.clip(0), self.schedule.weights * (times >= 0))]

    def _timing(self) -> tuple[Any, Any]:
        return self.schedule.last, float("inf")

    def _at_least_0(self, *names: str) -> list[Condition]:
        terms = self._terms()
        return [(terms[x] >= 0, f"{x} must be at least 0") for x in names if x in terms]

    def _ordered(self, *pairs: tuple[str, str]) -> list[Condition]:
        terms = self._terms()
        given = [(low, high) for low, high in pairs if low in terms and high in terms]
        return [(terms[x] <= terms[y], f"{x} must be at most {y}") for x, y in given]

    def conditions(self, shift: Any) -> list[Condition]:
        over = "Its last day is before the valuation date, so nothing is left to decide"
        return [*super().conditions(shift), (self.schedule.last >= 0, over)]


def _number(value: Any, default: float) -> float:
    return float(default if value is None else value)


class Swing(Flexible):
    """The right to take a volume each day, for which it pays volume × (spot - strike) that day.

    Attributes:
        schedule: The days, as from `jm.Schedule.delivery`. Their weights only have to be above 0.
        strike: In the units of the model's spot.
        daily_min, daily_max: The limits of one day's volume.
        total_min, total_max: Those of the whole contract's; None for none.
        monthly_min, monthly_max: Those of each calendar month's.
        penalty: Paid on the last day for each unit outside the total limits, which are then soft.
        taken, taken_this_month: The volumes before today, once the contract has begun.
        index_weight: The strike then gains this multiple of each month's month-ahead price: its
            average future on the day before it begins.
        index_price: That price for a month that has begun.

    Example:
        >>> days = jm.Schedule(np.arange(1, 31) / 365)
        >>> rights = jm.Swing(days, strike=30.0, daily_max=1.0, total_max=10.0)
        >>> round(float(jm.price(jm.black76(30.0, 0.4), rights)), 1)
        12.6
    """

    book_type: ClassVar = "swing"
    _noun: ClassVar = "a swing"
    _side: ClassVar = -1.0

    _: KW_ONLY
    strike: Float[Any, "*#book"]
    daily_max: Float[Any, "*#book"]
    daily_min: Float[Any, "*#book"] = 0.0
    total_min: Float[Any, "*#book"] | None = None
    total_max: Float[Any, "*#book"] | None = None
    monthly_min: Float[Any, "*#book"] | None = None
    monthly_max: Float[Any, "*#book"] | None = None
    penalty: Float[Any, "*#book"] | None = None
    taken: Float[Any, "*#book"] | None = None
    taken_this_month: Float[Any, "*#book"] | None = None
    index_weight: Float[Any, "*#book"] | None = None
    index_price: Float[Any, "*#book"] | None = None

    def conditions(self, shift: Any) -> list[Condition]:
        is_limited = self.total_min is not None or self.total_max is not None
        known = (self.schedule.first >= 0) | (self.taken is not None or not is_limited)
        return [
            *super().conditions(shift),
            *self._ordered(*((f"{x}_min", f"{x}_max") for x in ("daily", "total", "monthly"))),
            *self._at_least_0("penalty"),
            (known, "The swing has begun: give `taken`, the volume taken before today"),
        ]

    def _rules(self, calendar: Calendar) -> Rules:
        total = _number(self.total_min, -FAR), _number(self.total_max, FAR), _number(self.taken, 0)
        monthly = None
        if self.monthly_min is not None or self.monthly_max is not None:
            if calendar.has_begun and self.taken_this_month is None:
                raise InputError("The month has begun: give `taken_this_month`, its volume so far.")
            so_far = _number(self.taken_this_month, 0) * calendar.has_begun
            monthly = _number(self.monthly_min, -FAR), _number(self.monthly_max, FAR), so_far
        daily = float(self.daily_min), float(self.daily_max)
        penalty = None if self.penalty is None else float(self.penalty)
        return swing_rules(daily, total, monthly, calendar.months, penalty, calendar.name)


def _triples(name: str, example: str) -> Callable[[Any], Any]:
    """A converter of rows of three, or of text that has colons in them and semicolons between."""

    def convert(value: Any) -> tuple | None:
        if value is None:
            return None
        is_text = isinstance(value, str)
        try:
            rows = [x.split(":") for x in value.split(";") if x.strip()] if is_text else value
            found = tuple((str(key).strip(), float(low), float(high)) for key, low, high in rows)
            if found and np.isfinite([row[1:] for row in found]).all():
                return found
        except (TypeError, ValueError):
            pass
        raise InputError(f"{name} must be rows of three, as in {example!r}, not {value!r:.80}.")

    return convert


_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?")


class Storage(Flexible):
    """A store that each day buys and injects, or withdraws and sells, at that day's spot.

    Attributes:
        schedule: The days, as from `jm.Schedule.delivery`. Their weights only have to be above 0.
        capacity: The most that it holds.
        inventory: What it holds, free, before today's or its first decision.
        final_inventory: What it must hold after the last. By default 0, unless there is a
            `final_value`, which is then received on the last day for each unit left.
        inject_max, withdraw_max: A day.
        ratchets: In their place, rows of (inventory, inject_max, withdraw_max). Rates are linear
            between rows, and follow the inventory at the start of the day.
        inject_cost, withdraw_cost: For each unit.
        inject_loss, withdraw_loss: Fuel: each unit injected buys 1 + the first, and each unit
            withdrawn sells 1 - the second.
        daily_loss: The share of the inventory that is lost before each decision.
        inventory_limits: Rows of (day, least, most) for the inventory after that day's decision.
            A day is a date or a time in years; "2025-11-01/2025-11-30" is a range.

    Example:
        >>> model = jm.pin(jm.black76(20.0, 0.0), jm.Curve([0.1, 0.6], [20.0, 25.0]))
        >>> store = jm.Storage(jm.Schedule([0.1, 0.6]), capacity=9, inject_max=5, withdraw_max=9)
        >>> round(float(jm.price(model, store)), 2)
        25.0
    """

    book_type: ClassVar = "storage"
    _noun: ClassVar = "a storage"
    _side: ClassVar = 1.0

    _: KW_ONLY
    capacity: Float[Any, "*#book"]
    inventory: Float[Any, "*#book"] | None = None
    final_inventory: Float[Any, "*#book"] | None = None
    final_value: Float[Any, "*#book"] | None = None
    inject_max: Float[Any, "*#book"] | None = None
    withdraw_max: Float[Any, "*#book"] | None = None
    inject_cost: Float[Any, "*#book"] = 0.0
    withdraw_cost: Float[Any, "*#book"] = 0.0
    inject_loss: Float[Any, "*#book"] = 0.0
    withdraw_loss: Float[Any, "*#book"] = 0.0
    daily_loss: Float[Any, "*#book"] = 0.0
    ratchets: Any = eqx.field(
        default=None, static=True, converter=_triples("ratchets", "0:12:8; 900:6:20")
    )
    inventory_limits: Any = eqx.field(
        default=None, static=True, converter=_triples("inventory_limits", "2025-11-01:800:900")
    )

    def __check_init__(self) -> None:
        given = [rate is not None for rate in (self.inject_max, self.withdraw_max)]
        if given != [self.ratchets is None] * 2:
            raise InputError("A storage needs both inject_max and withdraw_max, or else ratchets.")

    def conditions(self, shift: Any) -> list[Condition]:
        losses = ("inject_loss", "withdraw_loss", "daily_loss")
        sizes = ("capacity", "inventory", "final_inventory", "inject_max", "withdraw_max")
        known = (self.schedule.first >= 0) | (self.inventory is not None)
        return [
            *super().conditions(shift),
            *self._at_least_0(*sizes, *losses),
            *((getattr(self, x) < 1, f"{x} is a share, and must be below 1") for x in losses),
            *self._ordered(("inventory", "capacity"), ("final_inventory", "capacity")),
            (known, "The storage has begun: give `inventory`, what it holds today"),
        ]

    def _rates(self) -> Numbers:
        rows = self.ratchets or [("0", self.inject_max, self.withdraw_max)]
        is_numbers = all(_NUMBER.fullmatch(row[0]) for row in rows)
        levels, *rates = np.array(rows if is_numbers else [[0, -1, -1]], float).T
        if (np.diff(levels) <= 0).any() or np.min(rates) < 0:
            raise InputError("ratchets need increasing inventories, and rates of at least 0.")
        top = max(float(self.capacity), 1e-9)
        own = np.union1d([0, top], levels.clip(0, top))
        return np.array([own, *(np.interp(own, levels, x).clip(max=top) for x in rates)])

    def _rules(self, calendar: Calendar) -> Rules:
        times = calendar.times
        bounds = np.array([0 * times, np.full(times.size, self.capacity)])
        names = np.full(bounds.shape, "The limit in inventory_limits", object)
        for days, low, high in self.inventory_limits or ():
            ends = [
                float(x) if _NUMBER.fullmatch(x) else x for x in map(str.strip, days.split("/"))
            ]
            first, last = (float(calendar.years(x)) for x in (ends[0], ends[-1]))
            within = (first - 0.5 / DAYS_A_YEAR < times) & (times <= last + 0.5 / DAYS_A_YEAR)
            if not within.any() and not last < 0:
                raise InputError(f"inventory_limits names {days}, which is no day of the storage.")
            bounds[:, within] = bounds[0, within].clip(low), bounds[1, within].clip(max=high)
        if self.final_inventory is not None or self.final_value is None:
            end = _number(self.final_inventory, 0)
            names[[end >= bounds[0, -1], end <= bounds[1, -1]], -1] = "final_inventory"
            bounds[:, -1] = max(bounds[0, -1], end), min(bounds[1, -1], end)
        start, keep, rates = _number(self.inventory, 0), 1 - float(self.daily_loss), self._rates()
        return Rules(
            storage_limits(start, rates, keep, bounds, names, calendar.name),
            start,
            rates,
            keep,
            fuel=(1 + float(self.inject_loss), 1 - float(self.withdraw_loss)),
            fees=(float(self.inject_cost), float(self.withdraw_cost)),
            worth=_number(self.final_value, 0),
        )
