"""What a risk report holds."""

import datetime
from typing import NamedTuple

import pandas as pd


class Setting(NamedTuple):
    """What the figures are of."""

    source: str
    date: datetime.date | None
    product: str
    currency: str
    unit: str
    lot: str
    confidence: float
    days: int


class Tables(NamedTuple):
    """Each is a CSV file of its name."""

    totals: pd.DataFrame
    positions: pd.DataFrame
    deltas: pd.DataFrame
    vegas: pd.DataFrame
    scenarios: pd.DataFrame
    value_at_risk: pd.DataFrame
    hedge: pd.DataFrame
