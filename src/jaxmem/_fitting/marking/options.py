"""One day's at-the-money volatilities, as a model's."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxmem._contracts.on_futures import AmericanOption
from jaxmem._contracts.vanilla import Bond
from jaxmem._errors import InputError
from jaxmem._fitting.options.screen import black_volatility, screen, series_of, with_premiums
from jaxmem._market.products.registry import find_product
from jaxmem._market.quotes import Numbers, OptionQuotes
from jaxmem._models.base import AbstractModel
from jaxmem._models.evidence import Evidence
from jaxmem._models.parameters.table import replaced
from jaxmem._pricing.cautions import warn_the_caller
from jaxmem._pricing.pinning.volatilities import Scaling, is_early
from jaxmem._pricing.price import evaluate, price

_NEAR = 0.3  # in deviations: how far from the money one quote may stand in for it
_FAR = 1.5  # and each of two on either side


def _at_the_money(k: Numbers, deviation: Numbers) -> Numbers:
    """Weights on one series' quotes: a line through the nearest log strike k on each side."""
    weights, distance = np.zeros(k.size), np.abs(k) / deviation
    below, above = k[k <= 0].max(initial=-np.inf), k[k > 0].min(initial=np.inf)
    if np.isfinite(above - below) and distance[np.isin(k, (below, above))].max() <= _FAR:
        for own, other in ((below, above), (above, below)):
            weights[k == own] = other / (other - own) / (k == own).sum()
    if not weights.any() and distance.min() <= _NEAR:
        weights[distance.argmin()] = 1
    return weights


class _Surface:
    """The quotes next to the money, and the `weights` of each series on them."""

    def __init__(self, model: AbstractModel, quotes: OptionQuotes) -> None:
        product, self._shift = find_product(model.product), float(model.offset)
        offered = np.unique(quotes.expiry[quotes.expiry > quotes.date])
        discount = np.ones(len(quotes))
        if not (product and product.margined):
            discount = np.asarray(price(model, Bond(model.years(quotes.expiry))))
        quotes = with_premiums(quotes, discount, self._shift)
        volatility, reason = screen(quotes, discount, self._shift)
        series, times = series_of(quotes), model.years(quotes.expiry)
        k = np.log((quotes.strike + self._shift) / (quotes.underlying_price + self._shift))
        weights = np.zeros((series.max() + 1, len(quotes)))
        for each, row in enumerate(weights):
            if (own := (series == each) & (reason == "") & (times > 0)).any():
                row[own] = _at_the_money(k[own], (volatility * np.sqrt(times))[own])
        used = weights.any(0)
        self.weights, self._quotes = weights[weights.any(1)][:, used], quotes.select(used)
        self._discount, self._volatility = discount[used], volatility[used]
        first = self.weights.argmax(1) if used.any() else np.zeros(0, int)
        self.days = np.column_stack([self._quotes.expiry, self._quotes.underlying_expiry])[first]
        self.unquoted = np.setdiff1d(offered, self.days[:, 0])
        self.has_premium = bool((self._quotes.is_american & (self._discount != 1)).any())

    def volatility(self, model: AbstractModel) -> Numbers:
        """Each series', as a European option's: less what the model gives for early exercise."""
        own, quotes = self._volatility, self._quotes
        if self.has_premium:
            times = model.years(quotes.expiry), model.years(quotes.underlying_expiry)
            terms = {"is_call": quotes.is_call, "underlying_price": quotes.underlying_price}
            options = AmericanOption(quotes.strike, *times, **terms)
            early, plain = (evaluate(model, x).value for x in (options, options.european()))
            prices = quotes.price - np.asarray(early - plain)
            european = black_volatility(quotes, prices, self._discount, self._shift)[0]
            own = np.where(quotes.is_american & (european > 0), european, own)
        return self.weights @ own


def with_volatilities(model: AbstractModel, sets: Sequence[OptionQuotes]) -> AbstractModel:
    """For a pinned model, and quotes of its date."""
    evidence, model = model.evidence, replaced(model, evidence=Evidence())
    surfaces = [_Surface(model, quotes) for quotes in sets]
    days, first = np.unique(np.vstack([x.days for x in surfaces]), return_index=True, axis=0)
    if not days.size:
        raise InputError(
            "No option is quoted near the money with a price that gives a volatility. Check that "
            "premiums, strikes and futures are in one unit, or leave the options out."
        )
    if (unquoted := np.setdiff1d(np.hstack([x.unquoted for x in surfaces]), days[:, 0])).size:
        warn_the_caller(
            f"No option is quoted near the money for {unquoted.size} of the expiries, first "
            f"{unquoted[0]}. They move with the nearest that is."
        )

    def marked(chosen: np.ndarray) -> tuple[AbstractModel, np.ndarray]:
        found, missed = model, np.ones(chosen.sum(), bool)
        scaling = Scaling(model, *model.years(days[chosen]).T)
        for _ in range(1 + 2 * any(x.has_premium for x in surfaces)):
            targets = np.hstack([x.volatility(found) for x in surfaces])[first][chosen]
            logs, missed = scaling.solve(targets)
            if missed.any():
                break
            found = scaling.model.replace(scaling.values(logs))
        return found, days[chosen][missed, 0]

    is_last = ~is_early(*model.years(days).T)
    chosen = is_last | hasattr(model, "noise")
    found, missed = marked(chosen)
    if missed.size and (chosen != is_last).any():
        found, missed = marked(chosen := is_last)
    if missed.size:
        raise InputError(
            f"The model cannot reach the volatility quoted for {missed[0]}. Check that quote. "
            "A model with no volatility, or with very heavy jumps, must be calibrated to options."
        )
    if not chosen.all():
        warn_the_caller(
            "The model cannot match all the expiries of each future, so only the last of each was "
            f"marked. The first left out is {days[~chosen][0, 0]}."
        )
    marks = found.marks.changed(option_expiry=days[chosen, 0], underlying_expiry=days[chosen, 1])
    return replaced(found, marks=marks, evidence=dataclasses.replace(evidence, cautions=()))
