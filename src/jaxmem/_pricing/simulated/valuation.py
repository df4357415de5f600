"""The second engine: any contract by Monte Carlo, with a standard error."""

import functools
from collections import defaultdict
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmem._contracts.base import Contract, require_contract, rows_of, valid_terms
from jaxmem._contracts.vanilla import Bond, Future
from jaxmem._errors import InputError, PricingError
from jaxmem._methods.claims import Claim, Today, products
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._numerics.arrays import is_traced, on_device, require_float64
from jaxmem._pricing.cautions import caution
from jaxmem._pricing.price import Valuation, evaluate, flexible_verbs
from jaxmem._pricing.simulated.monte_carlo import batch_size, over_batches
from jaxmem._pricing.simulated.paths import Paths
from jaxmem._pricing.simulated.simulation import Simulation, as_key, whole_number
from jaxmem._pricing.status import Status
from jaxmem._pricing.sums import Valued, weighted_sum

_FIELDS = "value", "error", "forward", "discount"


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
    the European price as a control too. The error of a sum of legs is the sum of theirs, which is
    an upper bound. It runs outside `jit` and `grad`; `jm.monte_carlo` runs inside them.

    Args:
        model: Any model.
        contract: Any contract, including one of your own with a `payoff`.
        paths: How many for each set of contracts that share their times.
        seed: An integer or a JAX key.
        steps: As in `simulate`.

    Example:
        >>> model, call = jm.black76(100.0, 0.3), jm.Option(100.0, 1.0)
        >>> found = jm.evaluate_monte_carlo(model, call, paths=4096)
        >>> bool(abs(found.value - jm.price(model, call)) < 4 * found.error < 0.6)
        True
    """
    require_float64()
    require_model(model)
    if is_traced((model, contract, seed, jnp.zeros(()) + 0)):
        raise InputError(
            "evaluate_monte_carlo cannot run under jit, vmap or grad. Use jm.price, or "
            "jm.monte_carlo with the payoff."
        )
    model.check()
    settings = whole_number(paths, "paths", 16), as_key(seed), steps
    results, status, method = _simulated(model, settings, contract)
    return Valuation(**jax.tree.map(on_device, results | {"status": status}), method=method)


def _simulated(model: AbstractModel, settings: tuple, contract: Contract) -> Valued:
    require_contract(contract)
    if contract.legs():
        return weighted_sum(contract, model.offset, functools.partial(_simulated, model, settings))
    if contract._is_flexible:
        own = {"method": "regression", "paths": settings[0], "key": settings[1]}
        return flexible_verbs().valued(model, contract, _FIELDS, False, **own)
    caution(model, contract)
    contract, today = jax.tree.map(np.asarray, contract), _today(model)
    valid = np.broadcast_to(valid_terms(contract, model.offset), contract._shape)
    status = np.where(valid, Status.OK, Status.INVALID_CONTRACT).astype(np.int8)
    groups: dict[Any, dict[int, Claim]] = defaultdict(dict)
    for place in np.flatnonzero(valid).tolist():
        claim = rows_of(contract, np.unravel_index(place, valid.shape))._claim(today)
        groups[claim.key][place] = claim
    results, method = np.full((valid.size, 4), np.nan), Claim.name
    for group in groups.values():
        places, claims = list(group), list(group.values())
        method = claims[0].name
        try:
            results[places] = _estimates(model, today, claims, *settings)
        except PricingError:
            found = np.asarray(evaluate(model, Future(claims[0].maturities)).status)
            status.flat[places] = Status.INFINITE if Status.INFINITE in found else Status.INACCURATE
    failed = ~np.isfinite(results).all(1)
    results[failed] = np.nan
    status[failed.reshape(valid.shape) & (status == 0)] = Status.INACCURATE
    return dict(zip(_FIELDS, results.T.reshape(4, *valid.shape), strict=True)), status, method


def _today(model: AbstractModel) -> Today:
    return Today(
        shift=float(model.offset),
        futures=functools.cache(lambda *times: np.asarray(evaluate(model, Future(times)).value)),
        bond=functools.cache(lambda time: float(evaluate(model, Bond(time)).value)),
        evaluate=functools.partial(evaluate, model),
    )


def _estimates(
    model: AbstractModel, today: Today, claims: list[Claim], paths: int, key: Array, steps: Any
) -> list[list[float]]:
    """For each of some claims that share their paths: its value, error, forward and bond."""
    first = claims[0]
    simulation = Simulation(model, first.times, "Q", steps, False, None)
    bond = today.bond(first.times[-1])
    if not np.isfinite([bond, *today.futures(*first.maturities)]).all():
        raise PricingError
    size = batch_size(first.times.size, 2**20)
    size = size if first.lessons else min(size, paths)
    keys = [jax.random.fold_in(key, 2**30 + number) for number in range(first.lessons)]
    first.learn(claims, [simulation.run(each, size) for each in keys])

    def moments(sample: Paths) -> list[Array]:
        watched = first.watch(sample)
        return [products(claim.draws(watched)) for claim in claims]

    batches, rows = over_batches(simulation, moments, key, paths, size), []
    totals = [np.asarray(each).sum(0) for each in batches]
    for claim, total in zip(claims, totals, strict=True):
        value, error = controlled(np.delete(np.delete(total, -2, 0), -2, 1))
        rows.append([max(value, claim.floor), error, controlled(total[:-1, :-1])[0], bond])
    return rows


def controlled(moments: np.ndarray) -> tuple[float, float]:
    """The mean and standard error of y, from the sums of products of (1, controls x of mean 0, y).

    The estimate is mean(y) - b · mean(x), where b is the slope of y's regression on x.
    """
    if not np.isfinite(moments).all():
        return np.nan, np.nan
    count, means = moments[0, 0], moments[0, 1:] / moments[0, 0]
    covariance = moments[1:, 1:] / count - np.outer(means, means)
    slopes = np.linalg.lstsq(covariance[:-1, :-1], covariance[:-1, -1], rcond=1e-13)[0]
    variance = max(covariance[-1, -1] - slopes @ covariance[:-1, -1], 0)
    return means[-1] - slopes @ means[:-1], np.sqrt(variance / (count - means.size))
