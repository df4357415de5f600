"""The public verb `calibrate`."""

import contextlib
import dataclasses
import functools
import math
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import optax

from jaxmem._api.fit import Fit
from jaxmem._api.inputs import quotes_from
from jaxmem._api.progress import ProgressBar
from jaxmem._errors import InputError, JaxmemWarning
from jaxmem._files.models.reader import load_model
from jaxmem._files.rates import read_rate
from jaxmem._fitting.fit import fit
from jaxmem._fitting.history.choice.form import read_form
from jaxmem._fitting.marking.day import last_settlements, marked, products_of
from jaxmem._fitting.objective import Request
from jaxmem._fitting.optimise.search import Effort
from jaxmem._fitting.options.screen import parity_rate
from jaxmem._fitting.parameters.names import read_names
from jaxmem._fitting.quotes.checking import Data, sort_quotes
from jaxmem._fitting.stages import in_stages
from jaxmem._fitting.uncertainty.verdicts import assumption_warnings
from jaxmem._market.quotes import Quotes
from jaxmem._models.base import AbstractModel
from jaxmem._numerics.arrays import as_floats, require_float64


def _quotes(sources: Iterable[Any]) -> list[Quotes]:
    flat = [q for each in sources for q in (each if isinstance(each, list | tuple) else [each])]
    if any(isinstance(each, AbstractModel) for each in flat):
        raise InputError("calibrate takes quotes first. Give a model as start=model.")
    return quotes_from(flat, "calibrate")


def _product(sets: list[Quotes], start: AbstractModel | None) -> str | None:
    """That of the quotes, or else of the start."""
    if len(symbols := products_of(sets)) > 1:
        message = f"The quotes are of {', '.join(symbols)}, but a model describes one product."
        warnings.warn(message, JaxmemWarning, stacklevel=3)
        return None
    return symbols[0] if symbols else start and start.product


def _start(start: Any) -> AbstractModel | None:
    if isinstance(start, str | os.PathLike):
        return load_model(start)
    if not isinstance(start, AbstractModel | None):
        raise InputError(
            f"start must be a model or a model file, not a {type(start).__name__}. To go on from "
            "a fit, give fit.model."
        )
    return start


def _shift(shift: Any, start: AbstractModel | None) -> float | None:
    if shift is None:
        return None if start is None or start.shift is None else float(start.shift)
    if not (isinstance(shift, numbers.Real) and math.isfinite(shift)):
        raise InputError(f"shift must be a finite number in the unit of the prices, not {shift!r}.")
    return float(shift)


def _rate(rate: Any, start: AbstractModel | None, data: Data) -> tuple[float, dict[str, str]]:
    """The short rate, and the reason for it if the user gave none."""
    if rate is not None:
        return read_rate(rate, "rate"), {}
    if start is not None:
        return float(start.rate.initial), {}
    remedy = "Set another with rate= (--rate)"
    if data.options is not None and (implied := parity_rate(data.options)) is not None:
        return implied, {"rate.initial": f"Put-call parity in the quotes gives this rate. {remedy}"}
    return 0.0, {"rate.initial": f"No rate was given, and it discounts options. {remedy}"}


def _fixed(fix: Any) -> dict[str, Any]:
    names = read_names(() if fix is None else fix, "fix")
    if not isinstance(fix, Mapping):
        return dict.fromkeys(names)
    return {n.strip(): None if v is None else as_floats(v, f"fix[{n!r}]") for n, v in fix.items()}


def _count(value: Any, name: str, least: int) -> int:
    if not isinstance(value, numbers.Integral) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _reading_notes(sets: Iterable[Quotes]) -> list[str]:
    """Each note on how the files were read, once, after the names of those it applies to."""
    sources: dict[str, list[str]] = {}
    for each in sets:
        for note in each.notes:
            sources.setdefault(note, []).append(str(each.source))
    return [f"{', '.join(names)}: {note}" for note, names in sources.items()]


def calibrate(
    *quotes: Any,
    start: AbstractModel | str | os.PathLike[str] | None = None,
    free: str | Iterable[str] | None = None,
    fix: str | Iterable[str] | Mapping[str, Any] | None = None,
    form: Mapping[str, int | bool] | None = None,
    rate: float | str | None = None,
    drop_nonpositive: bool = False,
    shift: float | None = None,
    robust: bool = False,
    starts: int | None = None,
    max_steps: int = 1000,
    optimizer: optax.GradientTransformation | None = None,
    compare: bool = True,
    progress: bool | None = None,
    pin: bool = False,
    time_zone: str | None = None,
) -> Fit:
    """Fit a model to any mix of curves, delivery periods, spot prices and options.

    With no options it picks a model and free parameters that suit the data. Each assumed value,
    parameter that is not identified, and failure to converge is a `JaxmemWarning`.

    Args:
        quotes: Results of `read_quotes`, DataFrames or files. Several dates make a history.
            Prices may be in any one unit. With a history, options set only the level of
            volatility and the smile. Options of several dates are fitted in turn.
        start: A model or model file. It sets the model's form, and the values that are not free.
            A fit to options stays near a start of an earlier date.
        free: Exactly the parameters to fit, such as "kernel.alpha" or "season.cos[0]". Freeing a
            tied or omitted parameter gives it a value of its own. By default, those whose role
            suits the data; see `parameter`.
        fix: Parameters to hold: names, or values by name, as in `{"noise.diffusion": 0.5}`.
        form: For a history, the choices to make in its place: any of `factors`, `seasonal`,
            `harmonics`, `weekdays`, `memory` and `jumps`, as in `{"factors": 3, "memory": False}`.
            For options, `variance` adds random variance, or if False skips its trial.
        rate: The short rate, a continuously compounded decimal a year or a text such as "4%".
            By default the start's, or what put-call parity gives, or else 0.
        drop_nonpositive: Leave out zero and negative prices, which are refused otherwise.
        shift: Model price + shift, in the unit of the prices, so that they can reach -shift.
        robust: For one date's quotes, count errors beyond 1%, or 1 volatility point, linearly.
        starts: How many starts to try; by default, as many as suit the data.
        max_steps: The most steps from each start.
        optimizer: An optax optimiser to take up to `max_steps` steps before the built-in search.
        compare: If a kernel is fitted, fit the model without it too, for `Fit.without_memory`.
        progress: Whether to show progress; by default only on a terminal or in a notebook.
        pin: `mark` the fitted model to the last date's quotes. The errors stay those of the fit.
        time_zone: For `pin`, as in `mark`.

    Returns:
        A `Fit`, whose `model` is ready to price on the last date of the quotes.

    Raises:
        InputError: If the quotes, the start or a name is invalid.

    Example:
        >>> today, days = np.datetime64("2024-01-02"), 30 * np.arange(1, 49)
        >>> quotes = jm.CurveQuotes(today, today + days, 80 - 15 * np.exp(-days / 400))
        >>> fit = jm.calibrate(quotes, rate=0.04)
        >>> fit.converged, round(float(fit.model.spot))
        (True, 65)
    """
    require_float64()
    sets, model = _quotes(quotes), _start(start)
    product, model = _product(sets, model), model and model.nameless()
    settlements = last_settlements(sets) if pin else []
    names, fixed = None if free is None else read_names(free, "free"), _fixed(fix)
    if both := set(names or ()) & set(fixed):
        raise InputError(f"{', '.join(sorted(both))} cannot be both free and fixed. Choose one.")
    if not isinstance(optimizer, optax.GradientTransformation | None):
        raise InputError(f"optimizer must be like optax.adam(0.01), not {optimizer!r:.80}.")
    starts = None if starts is None else _count(starts, "starts", 1)
    max_steps, shift = _count(max_steps, "max_steps", 0), _shift(shift, model)
    data = sort_quotes(sets, shift or 0.0, drop_nonpositive)
    if (held_rate := fixed.get("rate.initial")) is not None:
        rate = held_rate
    short_rate, assumed = _rate(rate, model, data)
    model = model if model is None or rate is None else model.unpinned()
    request = Request(model, data.date, short_rate, shift, names, form=read_form(form))
    with contextlib.closing(ProgressBar(progress)) as bar:
        effort = Effort(starts, max_steps, optimizer, bar)
        one = functools.partial(fit, effort=effort, assumed=assumed, robust=robust, compare=compare)
        result, solution, found, _ = in_stages(data, request, fixed, one)
    read, model = _reading_notes(sets), dataclasses.replace(result.model, product=product)
    if pin:
        if drop_nonpositive:
            settlements = [each.select(~(each.price + model.offset <= 0)) for each in settlements]
        model = marked(model, settlements, time_zone)
        read.insert(0, "The model was then pinned to the last date's quotes, unlike the residuals.")
    sources = tuple(each.source for each in sets if each.source)
    result = dataclasses.replace(result, model=model, sources=sources, notes=(*result.notes, *read))
    for message in (*assumption_warnings(result.estimates, result.assumed), *result.warnings):
        warnings.warn(message, JaxmemWarning, stacklevel=2)
    return Fit(result, solution, found)
