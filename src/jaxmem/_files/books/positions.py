"""How much of its contract each row holds, and what it has gained."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmem._files import messages
from jaxmem._files.books.columns import MONTH, PERIOD, PRODUCT
from jaxmem._files.books.contracts import terms_of
from jaxmem._files.books.periods import Periods
from jaxmem._files.books.reader import Rows
from jaxmem._market.calendars import hours, period_days
from jaxmem._market.products.product import month_days
from jaxmem._market.quotes import DAYS_A_YEAR, Flags, Numbers
from jaxmem._models.base import AbstractModel


class Positions(NamedTuple):
    """By row. A `lot_size` or a `trade_price` that is not given is NaN."""

    volume: Numbers  # in the units that prices are for
    trade_price: Numbers
    is_deferred: Flags  # whether its gain is paid only at its end, as a swap's or a forward's
    lot_size: Numbers
    volume_per: np.ndarray

    def gain(self, price: Numbers, discount: Numbers, cost: Numbers | None = None) -> Numbers:
        """Return `pnl`: volume × (price - trade price), discounted where it is deferred."""
        cost = self.trade_price if cost is None else cost
        return self.volume * (price - cost) * np.where(self.is_deferred, discount, 1) + 0.0


def quantities(book: pd.DataFrame) -> np.ndarray:
    """Return the number of lots of each row; 1 where none is given."""
    return book["quantity"].fillna(1.0).to_numpy() if "quantity" in book else np.ones(len(book))


def warn_of_blank_quantities(book: pd.DataFrame) -> None:
    """For a total, in which a missing quantity would go unseen."""
    if "quantity" not in book:
        messages.warn("The book has no 'quantity' column, so each row counts as one unit bought.")
    elif (blank := book["quantity"].isna().to_numpy()).any():
        messages.warn(
            f"The quantity is blank in {messages.rows(book.index[blank])}, and counts as 1."
        )


def _lengths(model: AbstractModel, rows: Rows, per: np.ndarray, periods: Periods) -> Numbers:
    """The hours or days that each lot is a rate over, or 1."""
    terms = terms_of(model, rows.terms, ["time_zone", PRODUCT], [*PERIOD, MONTH])
    start, end, month = (terms[name].to_numpy(float, copy=True) for name in (*PERIOD, MONTH))
    if (coded := ~np.isnan(month)).any():
        start[coded], end[coded] = map(model.years, month_days(model.dates(month[coded])))
    rows.table.refuse(
        "volume_per",
        (per != "") & ~(end >= start),
        "needs a period of delivery. Give a contract, or delivery_start and delivery_end.",
    )
    dated = terms["dated"].to_numpy() | coded
    lengths = (np.where(dated, 1, 0) + DAYS_A_YEAR * (end - start)).round(9)
    lengths = np.select([per == "day", per == "hour"], [lengths, 24 * lengths], 1.0)
    hourly = terms.assign(start=start, end=end).loc[dated & (per == "hour")]
    for key, part in hourly.groupby(["time_zone", PRODUCT]):
        if not (zone := periods.zone(model, *key)):  # pyright: ignore[reportGeneralTypeIssues]
            messages.warn(
                "Hours are counted in UTC, so no day has 23 or 25. Give a column 'time_zone', or "
                f"{messages.option('time_zone', 'Europe/Berlin')}."
            )
        days, real = period_days(model.dates(part["start"]), model.dates(part["end"]))
        lengths[part.index] = (hours(days, zone or "UTC") * real).sum(1)
    return lengths


def positions_of(model: AbstractModel, rows: Rows, periods: Periods) -> Positions:
    """Return the rows' volumes: quantity × lot size, and × the hours or days of a rate."""
    sizes = rows.sizes()
    size, per = sizes["lot_size"].to_numpy(), sizes["volume_per"].to_numpy()
    if np.isnan(size).any() and not np.isnan(size).all():
        blank = messages.rows(sizes.index[np.isnan(size)])
        messages.warn(f"The lot_size is blank in {blank}, and counts as 1.")
    volume = quantities(rows.terms) * np.nan_to_num(size, nan=1.0)
    if (per != "").any():
        volume = volume * _lengths(model, rows, per, periods)
    is_deferred = rows.terms["type"].isin(["swap", "forward"]).to_numpy()
    return Positions(volume, sizes["trade_price"].to_numpy(), is_deferred, size, per)
