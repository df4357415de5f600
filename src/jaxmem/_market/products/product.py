"""A product: the months that it lists, and when its futures and options expire."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from jaxmem._errors import InputError
from jaxmem._market.products.business_days import BusinessDays
from jaxmem._market.products.rules import Rule
from jaxmem._market.quotes import DAY, MONTH, Dates

MONTH_CODES = "FGHJKMNQUVXZ"


@dataclass(frozen=True)
class Product:
    """The fields are the keys of an entry in products.toml.

    A `month` is any datetime64 in the contract month, or an array of them. NaT gives NaT.
    """

    symbol: str
    name: str
    futures: tuple[Rule, ...]
    options: tuple[Rule, ...] = ()
    calendar: BusinessDays = BusinessDays()
    cycle: str = MONTH_CODES
    american: bool = False
    margined: bool = False
    eighths: bool = False
    currency: str = ""
    unit: str = ""
    lot_size: float | None = None
    volume_per: str = ""
    delivers: bool = False
    time_zone: str = ""
    codes: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    generic_names: tuple[str, ...] = ()
    unless: tuple[str, ...] = ()
    expiries: tuple[tuple[str, date], ...] = ()
    option_expiries: tuple[tuple[str, date], ...] = ()

    def expiry(self, month: ArrayLike, *, option: bool = False) -> Dates:
        """Return the last trading day of the future, or of the monthly option, of each month."""
        months, where = np.unique(_as_months(month), return_inverse=True)
        last = np.full(months.shape, np.datetime64("NaT", "D"))
        for given, day in self.option_expiries if option else self.expiries:
            last[months == np.datetime64(given)] = day
        for rule in reversed(self._rules(option)):
            due = np.isnat(last) & (months >= np.datetime64(rule.since or "0001-01"))
            future = self.expiry(self.underlying_month(months[due])) if option else None
            last[due] = rule.apply(months[due], self.calendar, future)
        return last[where].reshape(np.shape(month))

    def underlying_month(self, month: ArrayLike) -> Dates:
        """Return the first day of the month of the future that each month's option is on."""
        month = _as_months(month)
        wait = np.array([min((m - now) % 12 for m in self._listed()) for now in range(12)])
        return (month + wait[month.astype(np.int64) % 12] * MONTH).astype("datetime64[D]")

    def nearby(self, date: ArrayLike, rank: ArrayLike) -> Dates:
        """Return the expiry of the `rank`-th contract of the cycle still trading on `date`."""
        days, ranks = np.broadcast_arrays(np.asarray(date, "datetime64[D]"), rank)
        if not np.all((ranks >= 1) & (ranks % 1 == 0)):
            raise InputError("A nearby contract's rank must be a whole number, counted from 1.")
        found, dated = days.copy(), ~np.isnat(days)
        if dated.any():
            days, ranks = days[dated], ranks[dated].astype(int)
            shifts = [rule.month for rule in self.futures]
            ahead = 12 * (int(ranks.max()) // len(self.cycle) + 2) - min(shifts)
            first, last = _as_months([days.min(), days.max()])
            months = np.arange(first - max(shifts) * MONTH, last + ahead * MONTH)
            listed = months[np.isin(months.astype(int) % 12, self._listed())]
            expiries = np.sort(self.expiry(listed))
            found[dated] = expiries[np.searchsorted(expiries, days) + ranks - 1]
        return found

    def listed(self, first: ArrayLike, last: ArrayLike) -> tuple[Dates, Dates]:
        """Return the months of the cycle's futures that end from one day to another, and when."""
        shifts, low, high = [rule.month for rule in self.futures], *map(_as_months, (first, last))
        months = low + np.arange(-1 - max(shifts), int((high - low) / MONTH) + 3 - min(shifts))
        months = months[np.isin(months.astype(int) % 12, self._listed())]
        expiry = self.expiry(months)
        within = (np.asarray(first) <= expiry) & (expiry <= np.asarray(last))
        return months[within], expiry[within]

    def month_ending(self, expiry: Dates) -> Dates:
        """Return the month of the future that ends within five days of each day, or NaT."""
        months, ends = self.listed(expiry.min() - 400, expiry.max() + 400)
        gaps = np.abs((ends - expiry[:, None]).astype(int))
        return np.where(gaps.min(1) <= 5, months[gaps.argmin(1)], np.datetime64("NaT", "M"))

    def code(self, month: np.datetime64) -> str:
        """Return a future's code, such as CLZ24."""
        year, number = divmod(int(_as_months(month).astype(int)), 12)
        return f"{self.symbol}{MONTH_CODES[number]}{(year + 70) % 100:02d}"

    def describe(self, option: bool = False) -> str:
        """Complete the sentence "Expiries were set from the contract names by ..."."""
        if not self.symbol and not option:
            return "the last weekday before the delivery month"
        *earlier, rule = self._rules(option)
        words = f"the rule for {'options on ' if option else ''}{self.name}: {rule.describe()}"
        if earlier:
            words += f" (another rule before the {rule.since} contract)"
        if self.option_expiries if option else self.expiries:
            words += ", except where its entry gives the date"
        return words

    def _listed(self) -> list[int]:
        return [MONTH_CODES.index(code) for code in self.cycle]

    def _rules(self, option: bool) -> tuple[Rule, ...]:
        if option and not self.options:
            raise InputError(
                f"There is no rule for the expiry of options on {self.name}. Give each expiry as "
                "a date, or give the product a rule under 'options' with add_products."
            )
        return self.options if option else self.futures


def _as_months(month: ArrayLike) -> Dates:
    return np.asarray(month, "datetime64[D]").astype("datetime64[M]")


def month_days(month: ArrayLike) -> tuple[Dates, Dates]:
    """Return the first and the last day of each month."""
    month = _as_months(month)
    return month.astype("datetime64[D]"), ((month + MONTH) - DAY).astype("datetime64[D]")
