"""Expiries and delivery periods of quotes, from their dates or from contract names."""

import numpy as np

from jaxmem._errors import InputError
from jaxmem._files.cells import read_date
from jaxmem._files.contract_codes import Contract, read_contract
from jaxmem._files.expiry_rules import EXCHANGE_RULES, FALLBACK_RULE, nearby_expiry
from jaxmem._files.messages import option, quoted
from jaxmem._files.table import Table
from jaxmem._market.quotes import DAY, Dates, Flags

DATE_FIELDS = ("date", "expiry", "underlying_expiry", "delivery_start", "delivery_end")

_SHORTEST_MONTH = np.timedelta64(27, "D")
_LATE_EVENING = 21


def names_periods(table: Table) -> bool:
    """Whether any contract name is a delivery period other than a month."""
    contracts, _ = table.parsed("contract", read_contract)
    return any(contract and contract.unit not in ("month", "nearby") for contract in contracts)


def expiry_from_names(table: Table, date: Dates, product: str) -> Dates:
    """Return the last trading day of each named futures contract, and note the rule."""
    rule = EXCHANGE_RULES.get(product, FALLBACK_RULE)
    contracts, index = _contracts(table)
    rank = np.array([one.number * (one.unit == "nearby") if one else 0 for one in contracts])[index]
    table.refuse(
        "contract",
        np.array([bool(one) and one.unit not in ("month", "nearby") for one in contracts])[index],
        "is a delivery period, which has no single expiry. Give expiries as dates.",
    )
    expiry = rule.expiry(_periods(table, date)[0])
    if rank.any():
        expiry = np.where(rank > 0, nearby_expiry(rule, date, rank), expiry)
        table.note(f"{product}1 is the nearest contract on each date, up to its last trading day.")
    advice = ""
    if rule is FALLBACK_RULE:
        advice = " That is a month out for Brent and metals. For exact dates add an 'expiry' column"
        advice += (
            "." if product else f", or for WTI or Henry Hub pass {option('product', 'CL')} or NG."
        )
    table.note(f"Expiries were set from the contract names by {rule.description}.{advice}")
    return expiry


def period_from_names(table: Table, date: Dates) -> tuple[Dates, Dates]:
    """Return the first and last day of each named delivery period, and note the convention."""
    table.note(
        "Delivery periods were set from the contract names: calendar months, quarters and years, "
        "ISO weeks, summer from April and winter from October."
    )
    return _periods(table, date)


def period_from_dates(table: Table, end_exclusive: bool | None) -> tuple[Dates, Dates]:
    """Return the first and last day of delivery, whether or not the file includes the end."""
    for name in ("delivery_start", "delivery_end"):
        table.require(name, "which a delivery period needs")
    dates, index = table.parsed("delivery_start", read_date)
    hour = np.array([date.hour if date else 0 for date in dates])[index]
    table.refuse(
        "delivery_start",
        hour >= _LATE_EVENING,
        "looks like the UTC time of a local midnight. Write the local day of delivery.",
    )
    start, end = (table.dates(name, DATE_FIELDS) for name in ("delivery_start", "delivery_end"))
    if end_exclusive is None:
        end_exclusive = _end_is_exclusive(table, start, end)
    end = end - int(end_exclusive) * DAY
    table.refuse("delivery_end", end < start, "ends before delivery starts. Correct the row.")
    return start, end


def _end_is_exclusive(table: Table, start: Dates, end: Dates) -> bool:
    """Periods are whole months or weeks, so their ends show which convention is in use."""

    def whole(after: Dates) -> Flags:
        months = _opens_month(start) & _opens_month(after) & (after - start > _SHORTEST_MONTH)
        weeks = np.is_busday(start, weekmask="Mon") & (after - start == np.timedelta64(7, "D"))
        return months | weeks

    exclusive, inclusive = whole(end), whole(end + DAY) | (end == start)
    if exclusive.any() and inclusive.any():
        raise InputError(
            f"{table.source}: the end date looks included in row {table.rows[inclusive.argmax()]} "
            f"but excluded in row {table.rows[exclusive.argmax()]}. Correct one, or pass "
            f"{option('end_exclusive', True)} or "
            f"{option('end_exclusive', False, '--end-inclusive')}."
        )
    if exclusive.any():
        table.note(
            f"Column {quoted(table.header('delivery_end'))} holds the day after delivery ends, "
            "so the day before it was taken as the last."
        )
    return bool(exclusive.any())


def _opens_month(date: Dates) -> Flags:
    return date == date.astype("datetime64[M]")


def _contracts(table: Table) -> tuple[list[Contract | None], np.ndarray]:
    table.refuse(
        "contract",
        table.has("contract") & ~table.has("contract", read_contract),
        "is not a contract name such as CLZ22, Dec-22, Q1-25 or Cal-26. "
        "Correct it, or add an 'expiry' column.",
    )
    return table.parsed("contract", read_contract)


def _periods(table: Table, date: Dates) -> tuple[Dates, Dates]:
    contracts, index = _contracts(table)
    year = np.where(np.isnat(date), 0, date.astype("datetime64[Y]").astype(int) + 1970)
    pairs, first, inverse = np.unique(
        np.column_stack([index, year]), axis=0, return_index=True, return_inverse=True
    )
    periods = np.full((len(pairs), 2), "NaT", "datetime64[D]")
    for pair, (which, quote_year) in enumerate(pairs.tolist()):
        contract = contracts[which]
        if contract and contract.unit != "nearby" and quote_year:
            try:
                periods[pair] = contract.period(quote_year)
            except ValueError as error:
                problem = "is not in the calendar. Correct it."
                raise table.error("contract", first[pair], problem) from error
    start, end = periods[inverse.ravel()].T
    return start, end
