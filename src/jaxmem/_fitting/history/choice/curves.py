"""Choosing the form of a history of curves, and the model that its regression gives."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from jaxmem._errors import InputError
from jaxmem._fitting.history.choice.form import (
    MOST_HARMONICS,
    MOST_SOURCES,
    Choice,
    Form,
    Later,
    Margin,
    Memory,
    earlier_dates,
    season_values,
)
from jaxmem._fitting.history.choice.jumps import mixture_of, wins
from jaxmem._fitting.history.choice.regression import (
    Curves,
    Regressed,
    Shapes,
    rate_range,
    rates_of,
    weights_of,
)
from jaxmem._fitting.history.panel import arrange
from jaxmem._fitting.history.records import Records
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._models.kernels.fractional import FractionalKernel
from jaxmem._models.model import Model
from jaxmem._models.tables.factors import Factors
from jaxmem._models.tables.noise import Noise
from jaxmem._models.tables.premium import Premium
from jaxmem._models.tables.season import Season

_MOST_DATES = 600  # a longer history is thinned for the choice, though not for the fit
_PRICES = Form(0.04, 0.04, 0.01, 0.01, 0.04, 0)  # pyright: ignore[reportArgumentType]
_WILDEST_LEVEL = 1.3  # of the random walk's volatility over that of the most volatile contract


class _Candidates:
    """Forms fitted to the earlier dates. Each part must lower the score by its share of _PRICES."""

    def __init__(self, curves: Curves, report: Callable[[float], None]) -> None:
        self.curves, self._report = curves, report
        self.found: dict[Form, Regressed] = {}

    def fitted(self, form: Form, like: Regressed | None = None) -> Regressed:
        """The form's fit. One that differs from `like` only in its season keeps those rates."""
        if form not in self.found:
            if like is not None:
                found = self.curves.fit(form, like.shapes, search=False)
            elif form.memory:
                plain = self.fitted(form._replace(memory=False))
                found = self.curves.fit(form, self.curves.memory_start(form, plain))
                drifting = self.curves.fit(form, found.shapes._replace(drifts=True))
                found = min(found, drifting, key=self.cost)
            else:
                rates = np.geomspace(*rate_range(self.curves.panel), 2 * form.factors - 1)[1::2]
                starts = [Shapes(0.6 * rates, phase=x) for x in (0.0, 1.5)[: 1 + form.seasonal % 2]]
                tried = (self.curves.fit(form, start) for start in starts)
                found = min(tried, key=lambda each: (each.residual[self.curves.counted] ** 2).sum())
            self.found[form] = found
            self._report(100 * self.curves.score(found))
        return self.found[form]

    def cost(self, found: Regressed) -> float:
        """The log score plus the form's price. A level far wilder than any quote is ruled out."""
        is_tame = found.covariance[0, 0] ** 0.5 <= _WILDEST_LEVEL * self.curves.volatility
        cost = np.log(self.curves.score(found) + 1e-5) + np.dot(found.form, _PRICES)
        cost += _PRICES.memory * found.shapes.drifts
        return float(np.nan_to_num(cost, nan=np.inf) + 100 * (not is_tame))

    def best(self, forms: Iterable[Form], like: Regressed | None = None) -> Regressed:
        return min((self.fitted(form, like) for form in forms), key=self.cost)

    def margins(self, chosen: Regressed, keys: Iterable[str]) -> list[Margin]:
        """Against the best form with another value of each key."""
        margins = []
        for key in keys:
            others = [
                x for x in self.found.values() if getattr(x.form, key) != getattr(chosen.form, key)
            ]
            if others and self.cost(rival := min(others, key=self.cost)) < 50:
                gain = self.curves.score(rival) / max(self.curves.score(chosen), 1e-12) - 1
                margins.append(Margin(key, getattr(rival.form, key), gain))
        return margins


def _curves_of(records: Records, given: Mapping[str, Any]) -> tuple[Records, int]:
    """The dates with enough quotes to regress, and the most sources of risk that they allow."""
    days, counts = np.unique(records.day, return_counts=True)
    most = int(np.clip(np.median(counts[counts > 1]) // 2, 1, MOST_SOURCES))
    needed = given.get("factors", 1) + given.get("seasonal", 0)
    if needed >= (usual := np.median(counts[counts > 1])) and needed > 1:
        raise InputError(
            f"The form has {needed} factors, but a date has only {usual:g} quotes. Choose fewer."
        )
    days = days[counts >= min(max(most, needed) + 2, usual)]
    kept = np.isin(records.day, days[:: -(-days.size // _MOST_DATES)])
    return records.select(kept), max(most, needed)


def choose_for_curves(
    records: Records, shift: float, given: Mapping[str, Any], report: Callable[[float], None]
) -> tuple[Choice, Model, Numbers, bool]:
    """The form that scores best on later dates and on contracts left out, and a start for it.

    The start is the form's regression on all the dates. Its time 0 is the last of the `records`.
    Then come the standard errors of its factors' rates, and whether ξ's drift is to be fitted.
    """
    last, (records, most) = records.day.max(), _curves_of(records, given)
    panel = arrange(records, last)[0]
    curves = Curves(panel, shift, earlier_dates(panel.times.size))
    candidates = _Candidates(curves, report)

    def values(key: str, usual: Iterable[Any]) -> list[Any]:
        return [given[key]] if key in given else list(usual)

    def with_best_season(found: Regressed) -> Regressed:
        has_days = (panel.weekdays[..., 5:].sum(-1) > 0.9).any(1).mean() > 0.5  # weekends, that is
        weeks = values("weekdays", (False, True)[: 1 + int(has_days)])
        counts = values("harmonics", range(MOST_HARMONICS + 1))
        forms = (found.form._replace(harmonics=n, weekdays=w) for n in counts for w in weeks)
        return candidates.best(forms, like=found)

    least = 1 + given.get("memory", False)
    if given.get("factors", least) < least:
        raise InputError("Memory on curves needs a second factor for the level. Give factors=2.")
    sizes = [
        (factors, seasonal)
        for factors in values("factors", range(least, max(most, least) + 1))
        for seasonal in values("seasonal", range(3))
        if factors + seasonal <= max(most, least + given.get("seasonal", 0))
    ]
    first = Form(
        max(factors for factors, _ in sizes if factors <= max(3, sizes[0][0])), sizes[0][1]
    )
    first = first._replace(
        harmonics=given.get("harmonics", 1), weekdays=given.get("weekdays", False)
    )
    form = with_best_season(candidates.fitted(first)).form
    plain = with_best_season(
        candidates.best(form._replace(factors=n, seasonal=s) for n, s in sizes)
    )
    # Memory may do with two factors what the plain form needs more for.
    forms = {plain.form._replace(factors=n) for n in values("factors", (2, plain.form.factors))}
    forms = [f._replace(memory=True) for f in sorted(forms) if f.factors > 1 and f[:2] in sizes]
    remembering = candidates.best(forms) if forms else None
    if remembering is not None and candidates.cost(remembering) < candidates.cost(plain):
        # The plain form may have taken on a season only to mimic the memory.
        simpler = {remembering.form, remembering.form._replace(seasonal=given.get("seasonal", 0))}
        remembering = with_best_season(candidates.best(sorted(simpler)))
    options = [each for each in (plain, remembering) if each is not None]
    allowed = [x for x in options if x.form.memory in values("memory", (False, True))]
    chosen = min(allowed, key=candidates.cost)

    margins = candidates.margins(chosen, [key for key in Form._fields[:-1] if key not in given])
    mixture = mixture_of(chosen.moves[:, chosen.shapes.remembers], curves.counted[1:])
    form = chosen.form._replace(jumps=given.get("jumps", wins(mixture.gains)))
    if "jumps" not in given:
        gain = mixture.gains.sum() * (1 if form.jumps else -1)
        margins.append(Margin("jumps", not form.jumps, gain, True))
    memory = None
    if remembering is not None:
        kernel = _kernel(remembering.shapes)
        error, kept = curves.errors(remembering).alpha, remembering is chosen
        memory = Memory(float(kernel.alpha), error, float(kernel.scale), kept)
    later = [Later("Chosen form", *curves.later_errors(chosen))]
    if np.median((panel.weight > 0).sum(1)) > 2:
        yardstick = candidates.fitted(chosen.form._replace(factors=2, seasonal=0, memory=False))
        later.append(Later("Schwartz-Smith", *curves.later_errors(yardstick)))
    day = np.datetime64(int(np.unique(records.day)[~curves.counted][0]), "D")
    choice = Choice(form, tuple(given), day, tuple(margins), memory, tuple(later))

    whole = Curves(panel, shift, np.ones(panel.times.size, bool))
    found = whole.fit(chosen.form, chosen.shapes)
    if candidates.cost(found) > 50:
        found = whole.fit(chosen.form, chosen.shapes, search=False)
    model = _model(found, whole, shift)
    if form.jumps:
        step = np.median(whole.gap) / DAYS_A_YEAR
        diffusion, jumps = mixture.parts(float(model.noise.diffusion), step)
        model = dataclasses.replace(model.replace({"noise.diffusion": diffusion}), jumps=jumps)
    errors = np.delete(rates_of(form, whole.errors(found)), found.shapes.remembers)
    return choice, model, errors, found.shapes.drifts


def _kernel(shapes: Shapes) -> FractionalKernel:
    rate = shapes.rates[shapes.remembers - 1]
    return FractionalKernel(shapes.alpha, -(rate ** (2 - shapes.alpha)), priced=1.0)


def _model(found: Regressed, curves: Curves, shift: float) -> Model:
    """The state with memory becomes ξ, or without one the random walk does.

    `premium.initial` is left for the fit to lower by the short rate.
    """
    form, shapes, (slope, *season) = found.form, found.shapes, found.linear
    drift = season.pop() if shapes.drifts else slope * (not form.memory)
    others = np.delete(np.arange(form.factors + form.seasonal), shapes.remembers)
    order = np.append(shapes.remembers, others)
    root = np.linalg.cholesky(found.covariance[np.ix_(order, order)])
    factors = None
    if others.size:
        weight, cos, sin = weights_of(form, shapes)[:, others].round(15)
        factors = Factors(
            level=slope * (others == 0),
            reversion=rates_of(form, shapes)[others],
            shock=root[1:, 0] / root[0, 0],
            volatility=root[1:] * (order != shapes.remembers),
            weight=weight,
            cos=cos if form.seasonal else (),
            sin=sin if form.seasonal else (),
        )
    return Model(
        np.exp(curves.level) - shift,
        kernel=_kernel(shapes) if form.memory else None,
        noise=Noise(diffusion=root[0, 0]),
        premium=Premium(root[0, 0] ** 2 / 2 + drift, reversion=0.0),
        season=Season(curves.level, **season_values(curves.panel, form, np.array(season))),
        factors=factors,
        shift=shift or None,
    )
