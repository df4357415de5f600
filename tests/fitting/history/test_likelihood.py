"""The filter against one dense Gaussian law for all quotes, built with SciPy alone."""

import dataclasses

import equinox as eqx
import numpy as np
import pytest
from models.outside import Weather
from scipy import integrate, linalg, stats

import jaxmem as jm
from jaxmem._fitting.history.filter.likelihood import PRIOR_DEVIATION, Errors, Held, run
from jaxmem._fitting.history.panel import arrange
from jaxmem._fitting.history.records import records_of

ERROR = 0.01
START = np.datetime64("2021-01-04")
SEASON = jm.Season(level=3.9, trend=0.02, cos=[0.05, 0.01], sin=[-0.03], amplitude=1.2)


WEATHER = Weather(0.1, 2.0, 0.25, 0.3)


def memory_model(memory):
    return jm.Model(
        50.0,
        kernel=jm.ExponentialKernel(-0.5, [-2.0], [1.5]),
        noise=jm.Noise(0.9, 0.35, 0.1),
        premium=jm.Premium(0.02, 0.03, -0.8, 0.1, 0.6, memory, 0.2),
        rate=jm.Rate(0.03),
        season=SEASON,
        shift=5.0,
    )


CARMA = jm.CarmaModel(
    carma=jm.Carma([2.5, 1.0], [0.8, 1.0], [0.0, 0.1], 0.4, 0.01),
    premium=jm.CarmaPremium([1.8, 0.5], [0.0, 0.05]),
    rate=jm.Rate(0.03),
    season=SEASON,
)


def ragged_quotes(longest_gap=90):
    """Irregular dates, rolling contracts, holes, weights, and a date with one quote alone."""
    random = np.random.default_rng(0)
    days = np.cumsum(np.minimum([0, 1, 3, 7, 7, 40, 1, 14, 90, 2, 30], longest_gap))
    date, expiry = np.meshgrid(days, 20 + 91 * np.arange(9), indexing="ij")
    kept = (expiry >= date) & (expiry < date + 600) & (random.random(date.shape) > 0.2)
    kept[4] = np.arange(9) == 3
    order = random.permutation(kept.sum())
    date, expiry = date[kept][order], expiry[kept][order]
    price = 50 * np.exp(0.1 * np.sin(date / 40) + 0.05 * np.cos(2 * np.pi * expiry / 365 - 3.3))
    price *= np.exp(ERROR * random.standard_normal(date.size))
    weight = random.uniform(0.5, 2, date.size)
    return jm.CurveQuotes(START + date, START + expiry, price, weight=weight)


def constants(system):
    now, size = np.zeros(()), system.initial.size
    inputs = np.column_stack([system.drift(now), system.noise(now)])
    inputs = np.pad(inputs, ((0, size - len(inputs)), (0, 0)))
    drift, shock, noise = inputs[:, 0], inputs[:, 1], inputs[:, 2:]
    return np.asarray(system.matrix(now)), drift, shock, noise, float(system.driver.variance(now))


def future(model, maturity, size):
    """log F = log_level + carry + loadings · X."""
    system = model.system("Q")
    matrix, drift, shock, noise, variance = constants(system)
    weights = np.asarray(system.price_weights(np.zeros(())))
    nodes, spans = np.polynomial.legendre.leggauss(20)
    lags = np.append(maturity * (nodes + 1) / 2, maturity)
    p = weights @ linalg.expm(matrix * lags[:, None, None])
    halves = np.full(noise.shape[1], 0.5)
    rate = p @ drift + variance * (p @ shock) * (p @ shock - 1) / 2 + (p @ noise) ** 2 @ halves
    return rate[:-1] @ spans * maturity / 2, np.pad(p[-1], (0, size - p.shape[1]))


def dense(model, quotes):
    """The log density of all log prices, and the mean of the last state given them."""
    system = model.system("P")
    matrix, drift, shock, noise, variance = constants(system)
    size, last = drift.size, quotes.date.max()
    times, date = np.unique((quotes.date - last).astype(int) / 365, return_inverse=True)
    ends, logs = (quotes.expiry - last).astype(int) / 365, np.log(quotes.price + model.offset)
    carry, loadings = zip(*(future(model, t, size) for t in ends - times[date]), strict=True)

    weights = np.asarray(system.price_weights(np.zeros(())))
    nearest = logs[np.lexsort((ends, date))[0]] - float(system.log_level(times[0]))
    first = np.asarray(system.initial)
    first = first + weights * (nearest - weights @ first) / (weights @ weights)
    prior = np.diag(np.isin(np.arange(size), system.unseen) * PRIOR_DEVIATION**2)
    source = variance * np.outer(shock, shock) + noise @ noise.T

    def flow(t):
        return linalg.expm(matrix * t)

    def integral(function, t):
        return integrate.quad_vec(lambda s: function(flow(s)), 0, t, epsabs=1e-13)[0]

    ages = times - times[0]
    means = np.concatenate([flow(t) @ first + integral(lambda e: e @ drift, t) for t in ages])
    own = [flow(t) @ prior @ flow(t).T + integral(lambda e: e @ source @ e.T, t) for t in ages]
    joint = np.block(
        [
            [flow(s - t) @ own[j] if i >= j else own[i] @ flow(t - s).T for j, t in enumerate(ages)]
            for i, s in enumerate(ages)
        ]
    )
    design = (np.eye(times.size)[date][..., None] * np.array(loadings)[:, None]).reshape(
        date.size, -1
    )
    gap = logs - np.asarray(system.log_level(ends)) - np.array(carry) - design @ means
    covariance = design @ joint @ design.T + np.diag(ERROR**2 / quotes.weight)
    state = means + joint @ design.T @ np.linalg.solve(covariance, gap)
    return stats.multivariate_normal(cov=covariance).logpdf(gap), state[-size:]


def filtered(model, panel):
    errors = Errors(*np.array([ERROR, ERROR, 1.0]))
    return eqx.filter_jit(run)(model, errors, panel, Held(*np.zeros(4)), True, 20)


@pytest.fixture(scope="module")
def history():
    quotes = ragged_quotes()
    return quotes, *arrange(records_of(quotes))


@pytest.mark.parametrize(
    "model",
    [
        memory_model(-0.8),
        CARMA,
        dataclasses.replace(memory_model(-0.8), kernel=None, extras=WEATHER),
    ],
    ids=["memory", "carma", "three noises"],
)
def test_the_likelihood_is_exact_while_only_the_factors_move_prices(model, history):
    quotes, panel, places = history
    result, (density, state) = filtered(model, panel), dense(model, quotes)
    assert result.log_density.sum() == pytest.approx(density, abs=1e-6)
    np.testing.assert_allclose(result.states[-1], state, atol=1e-8)

    last = quotes.date == quotes.date.max()
    ends = (quotes.expiry[last] - quotes.date.max()).astype(int) / 365
    curve = [carry + p @ state for carry, p in (future(model, t, state.size) for t in ends)]
    curve = np.array(curve) + model.system("P").log_level(ends)
    expected = curve - np.log(quotes.price[last] + model.offset)
    np.testing.assert_allclose(result.residual[places][last], expected, atol=1e-8)


def test_memory_in_prices_costs_little_accuracy_between_weekly_dates():
    """The curve's shape is then judged at the memory's filtered mean, without its variance."""
    quotes = ragged_quotes(longest_gap=7)
    panel, _ = arrange(records_of(quotes))
    model = memory_model(-0.3)
    result, (density, state) = filtered(model, panel), dense(model, quotes)
    assert abs(density - dense(memory_model(-0.8), quotes)[0]) > 0.5
    assert result.log_density.sum() == pytest.approx(density, abs=0.01)
    np.testing.assert_allclose(result.states[-1], state, atol=1e-3)


def test_a_coefficient_that_steps_is_refused(history):
    model = memory_model(None).replace({"noise.scale": jm.Steps([0.5], [1.0, 2.0])})
    with pytest.raises(jm.InputError, match="noise.scale depends on time"):
        filtered(model, history[1])
