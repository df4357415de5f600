"""A factor model from curves: its shapes from a regression on each date, and its volatilities
from the moves of the regressed states.

For a date t, a delivery U and the lag τ = U - t,

    log F = slope τ + Λ(U) + Σ wₖ(U) Lₖ(τ) xₖ(t) + Σ wₖ(U) wₗ(U) Cₖₗ ∫ Lₖ Lₗ dτ / 2.

State 0 is a random walk, with L = 1, and the others decay: L = exp(-rate τ). With memory, one of
them has the fractional response H in its place, and its drift and its past add to the curve.

The states, the slope and Λ are linear, and are projected out (Golub and Pereyra, 1973), so the
search is over a few rates. The covariance C comes from the states' moves alone, and reaches the
curves through the last term, Itô's, by iteration. Left free, that term would serve as one more
shape, and inflate the volatility.
"""

import functools
from typing import NamedTuple

import jax
import numpy as np
from scipy import linalg, optimize, sparse

from jaxmem._fitting.history.choice.form import Form, season_columns
from jaxmem._fitting.history.panel import Panel, pairs, spans
from jaxmem._market.quotes import DAYS_A_YEAR, Numbers
from jaxmem._models.kernels.fractional import FractionalKernel

APART = 1.7  # the least ratio of two rates; nearer ones give large factors that cancel
_SEASONAL_RATES = (0.05, 12.0)
_ALPHAS = (0.05, 1.9)
_MOST_DOUBT = 50.0  # times a state's usual variance; a date that lacks its contracts has more
_BLOCKS = 16
_STEP = 1e-5


class Shapes(NamedTuple):
    """What is not linear. Each rate is a year, and they ascend."""

    rates: Numbers
    seasonal_rate: float = 0.5
    phase: float = 0.0  # of the first seasonal factor; the second is a quarter of a year on
    alpha: float = 1.0
    remembers: int = 0  # the state with memory; 0 for none
    drifts: bool = False  # whether that state has a drift of its own under Q


class Regressed(NamedTuple):
    """A form's fit to the counted dates. Arrays by date cover the others too."""

    form: Form
    shapes: Shapes
    linear: Numbers  # the slope, then the weights of `season_columns`; last, any drift of ξ
    covariance: Numbers  # a year
    moves: Numbers  # (dates - 1, states), each over the root of its time
    residual: Numbers  # (dates, slots): weighted, as are those left out
    left_out: Numbers  # each quote's residual if its date's regression had not seen it
    convexity: Numbers


def rates_of(form: Form, shapes: Shapes) -> Numbers:
    """The rate of each state."""
    return np.r_[0.0, shapes.rates, [shapes.seasonal_rate] * form.seasonal]


def weights_of(form: Form, shapes: Shapes) -> Numbers:
    """Each state's weights of the waves 1, cos 2πU and sin 2πU, as a column."""
    angles = shapes.phase + np.pi / 2 * np.arange(form.seasonal)
    waves = [np.cos(angles), np.sin(angles)]
    return np.asarray(linalg.block_diag(np.ones((1, form.factors)), waves))


def rate_range(panel: Panel) -> tuple[float, float]:
    """The rates that the maturities can tell from no decay at all, and from an instant one."""
    maturity = np.where(panel.weight > 0, panel.maturity, np.nan)
    first, last = np.median(np.nanmin(maturity, 1)), np.quantile(np.nanmax(maturity, 1), 0.1)
    last = max(last, 7 / DAYS_A_YEAR)
    return 0.8 / last, max(1.2 / max(first, 2 / DAYS_A_YEAR), 10 / last)


@jax.jit
def _realisation(alpha: float, rate: float) -> tuple:
    return FractionalKernel(alpha, -(rate ** (2 - alpha))).realisation()


class Curves:
    """The dates of a history that have a curve. Those that are `counted` are fitted."""

    def __init__(self, panel: Panel, shift: float, counted: np.ndarray) -> None:
        self.panel, self.counted, self.root = panel, counted, np.sqrt(panel.weight)
        self.level = float(np.average(np.log(panel.price + shift), weights=panel.weight))
        self.logs = np.log(panel.price + shift) - self.level
        linked, before = pairs(panel, self.logs)
        years = (panel.weight * spans(panel)).sum(0)
        squares = (linked * panel.weight * (self.logs - before) ** 2).sum(0)
        self.volatility = np.sqrt(squares / (years + 1e-9)).max()  # of the wildest rank
        self._seasons = functools.cache(functools.partial(season_columns, panel))
        delivery = panel.deliveries[panel.delivery]
        lags = np.where(self.root[..., None] > 0, delivery - panel.times[:, None, None], 0)
        lag, self.gap = (np.rint(x * DAYS_A_YEAR).astype(int) for x in (lags, np.diff(panel.times)))
        self.years = np.arange(max(lag.max(), self.gap.max()) + 1) / DAYS_A_YEAR

        def averaging(wave: Numbers) -> sparse.csr_array:
            starts = np.arange(0, lag.size + 1, lag.shape[-1])
            entries = (panel.share * wave).ravel(), lag.ravel(), starts
            return sparse.csr_array(entries, (self.root.size, self.years.size))

        waves = [delivery**0, np.cos(2 * np.pi * delivery), np.sin(2 * np.pi * delivery)]
        self._means = [[averaging(first * second) for second in waves] for first in waves]

    def _mean(self, by_lag: Numbers, first: int = 0, second: int = 0) -> Numbers:
        """For each quote, the mean over its futures of a table by lag times two of the waves."""
        return (self._means[first][second] @ by_lag).reshape(*self.root.shape, *by_lag.shape[1:])

    def _design(self, form: Form, shapes: Shapes, decays: Numbers) -> Numbers:
        """The weighted loading of each quote on each state."""
        design, weights = self._mean(decays), weights_of(form, shapes)[1:, form.factors :]
        if form.seasonal:
            pair = np.stack([self._mean(decays[:, -1], wave) for wave in (1, 2)], -1)
            design[..., form.factors :] = pair @ weights
        return self.root[..., None] * design

    def _decays(self, form: Form, shapes: Shapes) -> Numbers:
        return np.exp(-self.years[:, None] * rates_of(form, shapes))

    def _solve(self, form: Form, shapes: Shapes, columns: Numbers) -> tuple[Numbers, ...]:
        """The response by day of lag; each column's residuals and moves; the design and inverse."""
        decays = self._decays(form, shapes)
        if shapes.remembers:
            return self._with_memory(form, shapes, decays, columns)
        design = self._design(form, shapes, decays)
        inverse = _inverse(design)
        states = inverse @ columns
        moves = states[1:] - decays[self.gap, :, None] * states[:-1]
        return decays, columns - design @ states, moves, design, inverse

    def _with_memory(
        self, form: Form, shapes: Shapes, decays: Numbers, columns: Numbers
    ) -> tuple[Numbers, ...]:
        """The same, date by date, with ξ taken as linear between dates."""
        own = shapes.remembers
        instant, matrix, inflow, outflow = jax.device_get(
            _realisation(shapes.alpha, shapes.rates[own - 1])
        )
        roots, vectors = np.linalg.eig(np.block([[instant, outflow], [inflow[:, None], matrix]]))
        response = (
            (np.exp(self.years[:, None] * roots) * vectors[0]) @ np.linalg.inv(vectors)
        ).real
        decays[:, own] = response[:, 0]
        carried = (response[:, :1].cumsum(0) - (response[:, :1] + 1) / 2) / DAYS_A_YEAR
        if shapes.drifts:
            columns = np.concatenate([columns, self.root[..., None] * self._mean(carried)], -1)
        span = np.append(0, self.gap)[:, None] / DAYS_A_YEAR
        fading = np.maximum(-span * np.diag(matrix), 1e-5)
        kept, mean = np.exp(-fading), -np.expm1(-fading) / fading
        late, early = (inflow * span * part / fading for part in (1 - mean, mean - kept))
        past = self.root[..., None] * self._mean(response[:, 1:])
        design = self._design(form, shapes, decays)
        design[..., own] += (past @ late[..., None])[..., 0]
        inverse, gaps = _inverse(design), np.append(0, self.gap)
        memory, state = (
            np.zeros((size, columns.shape[-1])) for size in (inflow.size, decays.shape[1])
        )
        residuals, moves = np.empty_like(columns), []
        for date, gap in enumerate(gaps):
            expected = decays[gap, :, None] * state
            expected[own] += response[gap, 1:] @ memory
            memory = kept[date, :, None] * memory + early[date, :, None] * state[own]
            net = columns[date] - past[date] @ memory
            state = np.clip(inverse[date] @ net, -1e6, 1e6)
            memory += late[date, :, None] * state[own]
            residuals[date] = net - design[date] @ state
            moves.append(state - expected)
        return decays, residuals, np.array(moves[1:]), design, inverse

    def regress(self, form: Form, shapes: Shapes, convexity: Numbers) -> tuple[Regressed, Numbers]:
        """The linear fit at these shapes and this Itô term, and the Itô term that it implies."""
        target = np.stack([self.logs - convexity, self.panel.maturity], -1)
        columns = np.concatenate(
            [target, self._seasons(Form(harmonics=form.harmonics, weekdays=form.weekdays))], -1
        )
        solved = self._solve(form, shapes, self.root[..., None] * columns)
        decays, left, moves, design, inverse = solved
        rows = left[self.counted].reshape(-1, left.shape[-1])
        gram = rows.T @ rows
        linear = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=1e-11)[0].astype(float)
        residual, moves = (x @ np.append(1.0, -linear) for x in (left, moves))
        products = decays[:, :, None] * decays[:, None, :]
        integrals = (products.cumsum(0) - (products + products[0]) / 2) / DAYS_A_YEAR
        moves = moves / np.sqrt(np.diagonal(integrals[self.gap], 0, 1, 2))
        doubts = (inverse**2).sum(-1)
        is_known = (doubts <= _MOST_DOUBT * np.median(doubts, 0)).all(1)
        seen = moves[(is_known & self.counted)[1:] & is_known[:-1]]
        seen = seen if 4 * len(seen) > self.counted.sum() else moves[self.counted[1:]]
        covariance = seen.T @ seen / len(seen) + 1e-10 * np.eye(moves.shape[1])
        left_out = residual / np.maximum(1 - (design * inverse.mT).sum(-1), 0.01)
        return Regressed(
            form, shapes, linear, covariance, moves, residual, left_out, convexity
        ), integrals

    def _convexity(self, found: Regressed, integrals: Numbers) -> Numbers:
        weights = weights_of(found.form, found.shapes)
        table = weights @ (found.covariance * integrals / 2) @ weights.T
        return np.sum([self._mean(table[:, a, b], a, b) for a, b in np.ndindex(3, 3)], 0)

    def fit(self, form: Form, start: Shapes, *, search: bool = True) -> Regressed:
        """The best shapes near `start`, or without a `search` the fit at those."""
        coordinates, shapes = _Coordinates(form, start, rate_range(self.panel)), start
        convexity, x = np.zeros_like(self.logs), coordinates.start

        def residuals(x: Numbers) -> Numbers:
            found = self.regress(form, coordinates.shapes(x), convexity)[0]
            return np.nan_to_num(found.residual[self.counted].ravel(), nan=1.0, posinf=1, neginf=1)

        for _ in range(2):
            convexity = self._convexity(*self.regress(form, shapes, convexity))
            if search and x.size:
                limits = {
                    "bounds": coordinates.bounds,
                    "max_nfev": 12,
                    "diff_step": 1e-5,
                    "gtol": None,
                }
                best = optimize.least_squares(residuals, x, ftol=3e-3, **limits)
                x, shapes = best.x, coordinates.shapes(best.x)
        convexity = self._convexity(*self.regress(form, shapes, convexity))
        return self.regress(form, shapes, convexity)[0]

    def memory_start(self, form: Form, plain: Regressed) -> Shapes:
        """The state, and the side of 1, in which memory first lowers the error most."""
        convexity = plain.convexity
        states = range(1, form.factors)
        starts = [plain.shapes._replace(alpha=a, remembers=k) for k in states for a in (0.7, 1.2)]

        def error(shapes: Shapes) -> float:
            residual = self.regress(form, shapes, convexity)[0].residual[self.counted]
            return np.nan_to_num((residual**2).sum(), nan=np.inf)

        return min(starts, key=error)

    def errors(self, found: Regressed) -> Shapes:
        """The standard errors of the rates and of alpha, from the scores of blocks of dates."""
        shapes, base = found.shapes, found.residual[self.counted].ravel()
        moved = [
            shapes._replace(rates=shapes.rates + row) for row in _STEP * np.eye(shapes.rates.size)
        ]
        moved += [
            shapes._replace(**{key: getattr(shapes, key) + _STEP}) for key in shapes._fields[1:4]
        ]
        others = (self.regress(found.form, each, found.convexity)[0].residual for each in moved)
        jacobian = np.column_stack([(each[self.counted].ravel() - base) / _STEP for each in others])
        influence = np.linalg.pinv(jacobian, 1e-7) * base
        sums = [part.sum(1) for part in np.array_split(influence, _BLOCKS, axis=1)]
        errors = np.sqrt(_BLOCKS * np.var(sums, 0, ddof=1))
        return Shapes(errors[:-3], *errors[-3:])

    def score(self, found: Regressed) -> float:
        """The RMSE on the dates not counted, of each quote as left out of its date's regression.

        The nearest and the farthest are not scored, since that would test extrapolation.
        """
        slot, count = np.arange(self.root.shape[1]), (self.root > 0).sum(1, keepdims=True)
        inner = (
            ~self.counted[:, None]
            & (slot < count)
            & ((slot > 0) & (slot < count - 1) | (count < 3))
        )
        return float(np.sqrt((found.left_out[inner] ** 2).sum() / self.panel.weight[inner].sum()))

    def later_errors(self, found: Regressed) -> tuple[float, float]:
        """The RMSE on those dates of the regressed curve, and of the one from the date before."""
        later = ~self.counted[:, None] & (self.root > 0)
        errors = found.residual / np.where(self.root > 0, self.root, 1)
        linked, before = pairs(self.panel, self.logs - errors)
        forecast = (self.logs - before)[later & linked]
        return float(np.mean(errors[later] ** 2) ** 0.5), float(np.mean(forecast**2) ** 0.5)


def _inverse(design: Numbers) -> Numbers:
    gram = design.mT @ design
    ridge = 1e-12 * np.trace(gram, 0, 1, 2)[:, None, None] * np.eye(gram.shape[-1])
    return np.linalg.inv(gram + ridge) @ design.mT


class _Coordinates:
    """Shapes in a box. Each rate takes a share of the room that the slower ones leave."""

    def __init__(self, form: Form, start: Shapes, limits: tuple[float, float]) -> None:
        self._form, self._start, self._low = form, start, np.log(limits[0])
        self._steps = np.log(APART) * np.arange(form.factors - 1)
        self._room = max(np.log(limits[1]) - self._low - self._steps.max(initial=0), 0.1)
        left = np.clip(1 - (np.log(start.rates) - self._steps - self._low) / self._room, 0.02, 1)
        values = list(1 - left / np.append(1.0, left)[:-1])
        bounds: list = [(0.0, 1.0)] * len(values)
        for wanted, value, ends in (
            (form.seasonal, np.log(start.seasonal_rate), np.log(_SEASONAL_RATES)),
            (form.seasonal == 1, start.phase, (-10, 10)),
            (start.remembers, start.alpha, _ALPHAS),
        ):
            if wanted:
                values.append(value)
                bounds.append(ends)
        self.bounds = np.reshape(bounds, (-1, 2)).T + 1  # away from 0, as steps are relative
        self.start = np.clip(np.array(values) + 1, self.bounds[0] + 0.01, self.bounds[1] - 0.01)

    def shapes(self, x: Numbers) -> Shapes:
        form, count = self._form, self._steps.size
        shares, rest = x[:count] - 1, list(x[count:] - 1)
        rates = np.exp(self._low + self._steps + self._room * (1 - np.cumprod(1 - shares)))
        shapes = self._start._replace(rates=rates)
        if form.seasonal:
            shapes = shapes._replace(seasonal_rate=np.exp(rest.pop(0)))
        if form.seasonal == 1:
            shapes = shapes._replace(phase=rest.pop(0))
        return shapes._replace(alpha=rest[0]) if rest else shapes
