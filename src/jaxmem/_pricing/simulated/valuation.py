"""The second engine: any contract by Monte Carlo, with a standard error."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.base import Contract
from jaxmem._contracts.on_futures import AmericanOption
from jaxmem._contracts.vanilla import Bond, Forward, Future
from jaxmem._errors import InputError, PricingError
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._numerics.arrays import is_traced, on_device, require_float64
from jaxmem._pricing.batches.preparation import Book
from jaxmem._pricing.exercise.regression import Policy, Sample, TimeValues
from jaxmem._pricing.price import Valuation, evaluate, price
from jaxmem._pricing.simulated.claims import Claims, claims_of
from jaxmem._pricing.simulated.monte_carlo import warn_if_too_wide
from jaxmem._pricing.simulated.paths import Paths
from jaxmem._pricing.simulated.simulation import Simulation, as_key, whole_number
from jaxmem._pricing.status import Status

_BATCH_PATHS = 16_384
_BATCH_RECORDS = 2**20  # paths × times
_EXERCISE_DATES = 64
_TRAINING_BATCHES = 2


def evaluate_monte_carlo(
    model: AbstractModel,
    contract: Contract,
    *,
    paths: int = 100_000,
    seed: int | Array = 0,
    steps: int | None = None,
) -> Valuation:
    """As `evaluate`, by simulation. The `error` is one standard error, and leaves out any bias.

    Options use their underlying and the discount factor as control variates. American options are
    exercised on 64 dates by a least-squares rule fitted to other paths, which errs low, and use
    the European price as a control too. It runs outside `jit` and `grad`; `jm.monte_carlo` runs
    inside them.

    Args:
        paths: How many for each set of contracts that share their times.
        seed: An integer or a JAX key.
        steps: As in `simulate`.
    """
    require_float64()
    require_model(model)
    if is_traced((model, contract, seed, jnp.zeros(()) + 0)):
        raise InputError(
            "evaluate_monte_carlo cannot run under jit, vmap or grad. Use jm.price, or "
            "jm.monte_carlo with the payoff."
        )
    book = Book(contract, model.offset)
    model.check()
    contract, shape, paths = book.contract, book.shape, whole_number(paths, "paths", 16)
    valid = np.broadcast_to(book.valid, shape)
    results = np.full((valid.size, 4), np.nan)
    status = np.where(valid, Status.OK, Status.INVALID_CONTRACT).astype(np.int8)
    for claims in claims_of(model, contract, valid):
        try:
            group = _Group(model, contract, claims, as_key(seed), steps)
            results[claims.positions] = group.estimates(paths)
        except PricingError:
            futures = Future(np.append(claims.maturities, [claims.expiry, claims.second or 0.0]))
            infinite = (np.asarray(evaluate(model, futures).status) == Status.INFINITE).any()
            status.flat[claims.positions] = Status.INFINITE if infinite else Status.INACCURATE
    value, error, forward, discount = map(on_device, results.T.reshape(4, *shape))
    method = "least_squares_monte_carlo" if isinstance(contract, AmericanOption) else "monte_carlo"
    return Valuation(value, error, on_device(status), forward, discount, method)


def controlled(moments: np.ndarray) -> tuple[float, float]:
    """The mean and standard error of y, from the sums of products of (1, controls of mean 0, y)."""
    count, means = moments[0, 0], moments[0, 1:] / moments[0, 0]
    covariance = moments[1:, 1:] / count - np.outer(means, means)
    slopes = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-13)[0]
    variance = max(covariance[-1, -1] - slopes @ covariance[:-1, -1], 0)
    return means[-1] - slopes @ means[:-1], np.sqrt(variance / (count - means.size))


class _Group:
    """One simulation, and the contracts that are priced on it. Legs include the model's shift."""

    def __init__(
        self, model: AbstractModel, contract: Any, claims: Claims, key: Array, steps: int | None
    ) -> None:
        self._contract, self._claims, self._key = contract, claims, key
        self._model, self._shift, terms = model, float(model.offset), claims.terms
        self._early = isinstance(contract, AmericanOption) and claims.expiry > 0
        self._times = np.unique(np.append(claims.times, claims.expiry))
        if self._early:
            self._times = np.linspace(0, claims.expiry, _EXERCISE_DATES + 1)[1:]
        self._simulation = Simulation(model, self._times, "Q", steps, False, None)
        self._size = max(64, min(_BATCH_PATHS, _BATCH_RECORDS // self._times.size))
        self._bond = float(price(model, Bond(claims.expiry)))
        maturities = np.append(claims.maturities, [claims.second or 0.0, 0.0])
        *futures, second, spot = np.asarray(price(model, Future(maturities))) + self._shift
        self._means = np.array([claims.weights @ futures, second * (claims.second is not None)])
        self._scales = (
            np.ones((claims.positions.size, 2)) * terms.get("factor", np.ones(1))[:, None]
        )
        own = (spot if "quoted_at" in terms else self._means[0], second)
        for leg, name in enumerate(("underlying_price", "second_price")):
            if name in terms:
                self._scales[:, leg] = (terms[name] + self._shift) / own[leg]

    def _batch(self, number: int, size: int) -> Paths:
        return self._simulation.run(jax.random.fold_in(self._key, number), size)

    def _legs(self, sample: Paths) -> np.ndarray:
        """The long and the short leg on each path."""
        claims = self._claims
        at = np.searchsorted(self._times, claims.times)
        if (claims.times == claims.maturities).all():
            prices = np.asarray(sample.spot)[:, at]
        else:
            prices = np.asarray(sample.futures(claims.maturities, at))
        long = prices @ claims.weights + self._shift
        if claims.second is None:
            return np.stack([long, 0 * long])
        return np.stack([long, np.asarray(sample.futures(claims.second, -1)) + self._shift])

    def _underlying(self, index: int, legs: np.ndarray) -> Any:
        terms, shift = self._claims.terms, self._shift * (self._claims.second is None)
        net = (self._scales[index] * [1, -1]) @ legs - shift
        return terms["known"][index] + terms["share"][index] * net

    def _history(self, sample: Paths) -> Sample:
        future = np.asarray(sample.futures(self._claims.maturities[0])) + self._shift
        return Sample(*(np.ascontiguousarray(x.T) for x in (future, sample.discount, sample.rate)))

    @functools.cached_property
    def _policies(self) -> list[tuple[Policy, float]]:
        """For each option its rule, on the unscaled future, and its European price."""
        claims, terms, scales = self._claims, self._claims.terms, self._scales[:, 0]
        batches = (
            self._history(self._batch(2**30 + n, self._size)) for n in range(_TRAINING_BATCHES)
        )
        sample = Sample(*map(np.hstack, zip(*batches, strict=True)))
        given = {name: terms.get(name) for name in ("strike", "is_call", "underlying_price")}
        option = AmericanOption(
            expiry=claims.expiry, underlying_expiry=claims.maturities[0], **given
        )
        prices = np.asarray(price(self._model, option.european()))
        strikes, signs = (terms["strike"] + self._shift) / scales, 2.0 * terms["is_call"] - 1
        fit = functools.partial(Policy, sample, TimeValues(sample))
        return list(zip(map(fit, strikes, signs), prices, strict=True))

    def _columns(self, sample: Paths) -> Iterator[list[Any]]:
        """For each contract: its controls, and last what is averaged."""
        terms, discount = self._claims.terms, np.asarray(sample.discount)[:, -1]
        legs = self._legs(sample)
        history = self._history(sample) if self._early else None
        controls = [*(legs - self._means[:, None]) / (self._means[0]), discount / self._bond - 1]
        # A control that only rounding moves would amplify that rounding.
        controls = [x * (np.ptp(x) > 1e-9) for x in controls]
        for index in range(self._claims.positions.size):
            underlying = self._underlying(index, legs)
            if isinstance(self._contract, Bond):
                yield [discount]
            elif isinstance(self._contract, Forward):
                yield [discount * underlying / self._bond]
            elif "strike" not in terms:
                yield [underlying]
            else:
                sign = 1 if terms["is_call"][index] else -1
                cash = discount * np.maximum(sign * (underlying - terms["strike"][index]), 0)
                late = [cash] if history is None else self._stopped(index, history, cash)
                yield [*controls, *late]
        yield [*controls, discount * legs[0] / self._bond]
        yield [*controls, discount * legs[1] / self._bond]

    def _stopped(self, index: int, history: Sample, at_expiry: np.ndarray) -> list[Any]:
        policy, european = self._policies[index]
        dates, unit = policy.dates(history)[None], self._means[0]
        future, discount = (np.take_along_axis(x, dates, 0)[0] for x in history[:2])
        cash = discount * policy.payoff(future) * self._scales[index, 0]
        later = discount * (history.future[-1] - future) / unit
        return [future / unit - 1, later, (at_expiry - european) / unit, cash]

    def estimates(self, paths: int) -> np.ndarray:
        """For each contract its value, standard error, forward and bond."""
        totals: list[Any] = [0.0] * (self._claims.positions.size + 2)
        size = self._size if self._early or paths >= self._size else paths
        for number in range(-(-paths // size)):
            sample = self._batch(number, size)
            if number == 0:
                warn_if_too_wide(sample, self._shift, paths)
            for index, columns in enumerate(self._columns(sample)):
                table = np.stack([np.ones(size), *columns])
                totals[index] += table @ table.T
        found, terms = np.array([controlled(moments) for moments in totals]), self._claims.terms
        value, error = found[:-2].T
        forward = np.array([self._underlying(index, found[-2:, 0]) for index in range(value.size)])
        if self._early:
            today = self._scales[:, 0] * self._means[0] - self._shift
            value = np.maximum(value, np.where(terms["is_call"], 1, -1) * (today - terms["strike"]))
        forward = forward if "strike" in terms else value
        return np.stack([value, error, forward, np.full(value.size, self._bond)], -1)
