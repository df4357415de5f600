"""A book's risk in words and rounded numbers, for its page and its summary."""

import math

from jaxmem._report.risk.tables import Setting, Tables

SOURCES = {"model": "Model", "history": "History"}


def figure(value: float, largest: float | None = None, *, signed: bool = True) -> str:
    """With the decimals that give the `largest` of its kind about four digits."""
    if math.isnan(value):
        return "n/a"
    size = abs(value) if largest is None else largest
    decimals = min(max(3 - math.floor(math.log10(size)), 0), 3) if size > 0 else 0
    if round(value, decimals) == 0:
        return "0"
    return f"{value:{'+' * signed},.{decimals}f}".replace("-", "−")


def title(setting: Setting) -> str:
    """Such as "WTI risk on 2024-10-15"."""
    name = f"{setting.product} risk" if setting.product else "Risk"
    return name if setting.date is None else f"{name} on {setting.date}"


def horizon(setting: Setting) -> str:
    """Such as "99% 1-day"."""
    return f"{100 * setting.confidence:g}% {setting.days}-day"


def headlines(tables: Tables, setting: Setting) -> list[tuple[str, str, str]]:
    """Each figure's name, its value and its unit."""
    totals, money = dict(tables.totals.to_numpy()), setting.currency
    found = [
        ("P&L since trade", figure(totals["pnl"]), money),
        ("Delta", figure(totals["delta_lots"]), "lots"),
        ("Gamma", figure(totals["gamma_lots"]), f"lots per 1 {money}".strip()),
        ("Vega", figure(totals["vega"]), f"{money} per point".strip()),
    ]
    for row in tables.value_at_risk.to_dict("records"):
        loss, unit = figure(row["value_at_risk"], signed=False), f"{money} {horizon(setting)}"
        found.append((f"VaR, {row['source']}", loss, unit.strip()))
    return found


def omissions(tables: Tables) -> list[str]:
    """What the totals leave out."""
    totals = dict(tables.totals.to_numpy())
    texts = {
        "rows_not_priced": "Not priced, and so in no figure here",
        "rows_without_trade_price": "Without a trade_price, and so not in the P&L",
    }
    counts = {text: int(totals[name]) for name, text in texts.items() if totals[name]}
    return [f"{text}: {n:,} of {int(totals['rows']):,} rows." for text, n in counts.items()]


def hedge_verdict(tables: Tables) -> str:
    """What the hedge removes, and on what evidence; empty without one."""
    if tables.hedge.empty:
        return ""
    rows = {row["source"]: row for row in tables.value_at_risk.to_dict("records")}
    trades = ", ".join(
        f"{'buy' if lots > 0 else 'sell'} {figure(abs(lots), signed=False)} {name}"
        for name, lots in zip(tables.hedge["contract"], tables.hedge["lots"], strict=True)
    )
    share = rows["model"]["variance_removed"]
    text = f"Hedge, in lots: {trades}. It removes {share:.1%} of the variance in the model"
    if "history" not in rows:
        return (
            f"{text}. That is the model's figure alone, and a factor model flatters its own "
            "hedges: give a history to test it."
        )
    return (
        f"{text}, and {rows['history']['variance_removed']:.1%} on the history, where the best "
        f"hedge in hindsight removes {rows['history']['most_removable']:.1%}."
    )


def summary_of(tables: Tables, setting: Setting) -> str:
    """The headlines, aligned."""
    lines = [f"  {name:<16}{value:>14} {unit}" for name, value, unit in headlines(tables, setting)]
    return "\n".join(
        filter(None, [title(setting), *lines, *omissions(tables), hedge_verdict(tables)])
    )
