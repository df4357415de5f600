"""Prices of the last date that are not fitted: the model is pinned to them."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._errors import InputError, JaxmemWarning
from jaxmem._fitting.objective import (
    Columns,
    Findings,
    Host,
    Objective,
    Request,
    Score,
    Setup,
    Values,
)
from jaxmem._fitting.optimise.least_squares import rmse
from jaxmem._fitting.quotes.rows import rows_of, stacked
from jaxmem._market.quotes import CurveQuotes, DeliveryQuotes, years
from jaxmem._models.base import AbstractModel
from jaxmem._models.tables.curve import Curve
from jaxmem._pricing.pinning.curves import pin
from jaxmem._pricing.pinning.deliveries import pin_delivery


class PinObjective(Objective):
    """It adds nothing to the loss. Among delivery periods, a future delivers on its expiry."""

    prices: Any
    rows: Host
    listed: Host  # which rows no other objective reports
    is_alone: bool  # whether these are all the prices

    def setup(self, request: Request) -> Setup:
        return Setup((), ())

    def score(self, model: AbstractModel, nuisance: Values) -> Score:
        return Score(jnp.zeros(()))

    def ready(self, model: AbstractModel, nuisance: Values) -> AbstractModel:
        if model.curve is not None:  # options have pinned it, to these and their own futures
            return model
        rows = self.rows.value
        times, which = np.unique(years(rows["date"], rows["expiry"]), return_inverse=True)
        members = which == np.arange(times.size)[:, None]
        return pin(model, Curve(times, (members / members.sum(1, keepdims=True)) @ self.prices))

    def finish(self, model: AbstractModel, nuisance: Values) -> Findings:
        rows, told = self.rows.value, ()
        if "delivery_start" in rows:
            ends = (rows[name] for name in ("delivery_start", "delivery_end"))
            first, last = (np.where(np.isnat(end), rows.get("expiry", end), end) for end in ends)
            with warnings.catch_warnings(action="ignore", category=JaxmemWarning):
                found = pin_delivery(model, DeliveryQuotes(rows["date"], first, last, self.prices))
            model, prices, told = found.model, self.prices + found.residual, found.notes
        else:
            model = self.ready(model, nuisance)
            assert model.curve is not None
            prices = np.interp(
                years(rows["date"], rows["expiry"]), model.curve.times, model.curve.values
            )
        residual = np.log((prices + model.offset) / (self.prices + model.offset))
        rows = rows | {"model_price": prices, "residual": residual}
        listed = {name: column[self.listed.value] for name, column in rows.items()}
        note = "The model is pinned to the last date's curve."
        metrics = {"rmse_log_price": rmse(residual)} if self.is_alone else {}
        return Findings(model, metrics, listed, notes=(note,), warnings=told)

    def market(self) -> Columns:
        if "delivery_start" in self.rows.value:
            raise InputError(
                "A pin to delivery periods has no sensitivities to its quotes. Use jm.book_risk, "
                "or move a quote and pin again."
            )
        return self.rows.value

    def requoted(self, prices: Array) -> Objective:
        return replace(self, prices=prices)


def pin_objective(
    quotes: Sequence[CurveQuotes | DeliveryQuotes], listed: np.ndarray, *, is_alone: bool
) -> Objective:
    """The objective for quotes of one date."""
    rows = stacked([rows_of(each) for each in quotes])
    return PinObjective(rows["price"], Host(rows), Host(listed), is_alone)
