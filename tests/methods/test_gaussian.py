"""Each default against an independent answer for lognormal futures."""

import jax
import numpy as np
import pytest
from pricing.cases import black, gaussian
from scipy import integrate, optimize
from scipy.stats import norm

import jaxmem as jm

BOTH, SIGNS = np.array([[True], [False]]), np.array([[1], [-1]])
STRIKES = np.array([60.0, 75.0, 90.0, 100.0, 110.0, 130.0, 165.0])


def tree(strikes, expiry, volatility, rate, steps):
    """A binomial tree for calls and puts, with Black's formula on its last step."""
    move, signs = volatility * np.sqrt(expiry / steps), SIGNS[..., None]
    up, discount = 1 / (1 + np.exp(move)), np.exp(-rate * expiry / steps)
    future, strikes = 100 * np.exp(move * np.arange(1 - steps, steps, 2)), strikes[:, None]
    value = discount * black(future, strikes, move**2, signs)
    for _ in range(steps - 1):
        value = np.maximum(value, signs * (future - strikes))
        value = discount * (up * value[..., 1:] + (1 - up) * value[..., :-1])
        future = future[:-1] * np.exp(move)
    return np.maximum(value, signs * (future - strikes))[..., 0]


@pytest.mark.parametrize(("expiry", "volatility", "rate"), [(0.25, 0.6, 0.05), (1.0, 0.3, 0.08)])
def test_american_against_a_tree(expiry, volatility, rate):
    found = jm.evaluate(
        gaussian(volatility, rate=rate), jm.AmericanOption(STRIKES, expiry, 2, BOTH)
    )
    fine, coarse = (tree(STRIKES, expiry, volatility, rate, steps) for steps in (2000, 1000))
    np.testing.assert_allclose(found.value, 2 * fine - coarse, atol=1e-4 * 100, rtol=0)
    assert found.method == "fourier_bermudan"


def test_american_across_its_exercise_boundary():
    """The extrapolation errs most in a band of strikes about 2% wide."""
    strikes = np.linspace(200, 330, 66)
    found = jm.price(gaussian(0.6, rate=0.1), jm.AmericanOption(strikes, 1.0, 2, BOTH))
    assert found[1, 0] > strikes[0] - 100 and found[1, -1] == pytest.approx(strikes[-1] - 100)
    fine, coarse = (tree(strikes, 1.0, 0.6, 0.1, steps) for steps in (2000, 1000))
    np.testing.assert_allclose(found, 2 * fine - coarse, atol=1e-4 * 100, rtol=0)


@pytest.mark.parametrize("rate", [-0.02, 0.0, 0.1])
@pytest.mark.parametrize("expiry", [0.0, 1e-4, 3.0])
def test_american_is_worth_its_european_and_its_exercise(rate, expiry):
    model, strikes = gaussian(rate=rate), np.array([0.0, 1.0, 50.0, 99.9, 100.1, 300.0, 1e4])
    option = jm.AmericanOption(strikes, expiry, 3.0, BOTH)
    american, european = (np.asarray(jm.price(model, x)) for x in (option, option.european()))
    assert (american >= european - 1e-12).all()
    assert (american >= SIGNS * (100 - strikes) - 1e-9).all()
    if rate <= 0 or expiry == 0:
        np.testing.assert_allclose(american, european, atol=1e-9)


def covariance(expiry, maturities, volatility, reversion, second):
    def loadings(s):
        decay = np.exp(-reversion * (maturities - s))
        return np.stack([volatility * decay, second * (1 - decay) / reversion])

    return integrate.quad_vec(lambda s: loadings(s).T @ loadings(s), 0, expiry)[0]


@pytest.mark.parametrize("maturities", [(0.6, 1.6), (1.6, 0.6), (0.6, 0.68)])
def test_spread_against_margrabe_and_an_integral(maturities):
    model, maturities = gaussian(0.6, 1.5, second=0.5), np.array(maturities)
    strikes = np.array([-25.0, -4.0, 0.0, 3.0, 20.0])
    found = jm.price(model, jm.SpreadOption(strikes, 0.5, *maturities, BOTH)) * np.exp(0.025)
    long, short = np.asarray(jm.price(model, jm.Future(maturities)))
    (a, c), (_, b) = covariance(0.5, maturities, 0.6, 1.5, 0.5)
    np.testing.assert_allclose(found[0, 2], black(long, short, a + b - 2 * c), atol=1e-7, rtol=0)
    z = np.linspace(-9, 9, 20001)[:, None]
    cost = short * np.exp(np.sqrt(b) * z - b / 2) + strikes
    mean = long * np.exp(c / np.sqrt(b) * z - c * c / b / 2)
    given = np.where(cost > 0, black(mean, cost.clip(1e-9), a - c * c / b), mean - cost)
    calls = np.trapezoid(given * norm.pdf(z), z, axis=0)
    np.testing.assert_allclose(found, [calls, calls - long + short + strikes], atol=1e-4, rtol=0)


def test_spread_of_futures_that_move_as_one():
    strikes, legs = (
        np.array([-3.0, 0.0, 2.0, 5.0, 9.0]),
        {"underlying_price": 80, "second_price": 75},
    )
    found = jm.price(gaussian(), jm.SpreadOption(strikes, 1.0, 1.0, 2.0, **legs)) * np.exp(0.05)
    np.testing.assert_allclose(found, [8, 5, *black(5, strikes[2:], 0.16)], atol=1e-6)


@pytest.mark.parametrize("end", [0.5, 0.58, 1.5], ids=["point", "month", "year"])
def test_swap_option_against_jamshidians_sum(end):
    model, period = gaussian(0.8, 2.0), jm.Schedule.between(0.5, end)
    amounts = np.asarray(jm.price(model, jm.Future(period.times))) * period.weights
    amounts /= period.weights.sum()
    widths = 0.8 * np.exp(-2 * (period.times - 0.5)) * np.sqrt(-np.expm1(-2.0) / 4)

    def call(strike):
        z = optimize.brentq(lambda z: amounts @ np.exp(widths * (z - widths / 2)) - strike, -20, 20)
        return np.exp(-0.025) * (amounts @ norm.cdf(widths - z) - strike * norm.cdf(-z))

    found = jm.evaluate(model, jm.SwapOption(STRIKES, 0.5, period))
    misses = np.abs(found.value - np.array([call(strike) for strike in STRIKES]))
    assert (misses <= found.error + 1e-9).all()
    # Up to 32 days each have their own loading; a year's are averaged in runs.
    assert found.error.max() < (1e-4 * 100 if end > 1 else 1e-7)


def test_average_of_three_fixings_against_an_integral():
    fixings = jm.Schedule([-0.1, 0.3, 0.6, 0.9], [1, 2, 1, 1])
    option = jm.AverageOption(STRIKES, fixings, BOTH, expiry=1.0, realised=90.0)
    found = jm.evaluate(gaussian(), option)
    z, weights = np.linspace(-7, 7, 401), norm.pdf(np.linspace(-7, 7, 401)) * 0.035
    step = np.exp(0.4 * np.sqrt(0.3) * z - 0.024)
    first, second = 100 * step[:, None, None], 100 * np.outer(step, step)[..., None]
    cost = 5 * STRIKES - 90 - 2 * first - second
    given = np.where(cost > 0, black(second, cost.clip(1e-9), 0.048), second - cost) / 5
    calls = np.einsum("i,j,ijk->k", weights, weights, given)
    exact = np.exp(-0.05) * np.array([calls, calls - 98 + STRIKES])
    np.testing.assert_allclose(found.value, exact, atol=1e-4 * 100, rtol=0)
    assert (np.abs(found.value - exact) <= found.error).all()


def test_an_average_that_is_decided():
    times = np.array([[-0.2, -0.1, 0.5], [-0.3, -0.2, -0.1]])[:, None, None]
    option = jm.AverageOption([50.0, 200.0], jm.Schedule(times), BOTH, expiry=1.0, realised=400.0)
    expected = np.exp(-0.05) * np.array([[[250, 100], [0, 0]], [[350, 200], [0, 0]]])
    np.testing.assert_allclose(jm.price(gaussian(), option), expected, atol=1e-9)


def test_a_roll_fixes_the_front_future():
    model, fixings = gaussian(0.8, 2.0), jm.Schedule([0.3, 0.6, 0.9])
    futures = jm.price(model, jm.Future([0.3, 1.0, 1.0]))
    rolled = jm.evaluate(model, jm.AverageOption(STRIKES, fixings, roll=[1.0, 0.3, 0.1]))
    np.testing.assert_allclose(rolled.forward, futures.mean(), rtol=1e-11)


def test_options_at_expiry_pay_their_intrinsic_value():
    model, payoff = gaussian(), np.maximum(SIGNS * (100 - STRIKES), 0)
    for option in (
        jm.SwapOption(STRIKES, 0.0, jm.Schedule.between(0.5, 1.5), BOTH),
        jm.AverageOption(STRIKES, jm.Schedule([-0.5, 0.0]), BOTH, realised=100.0),
        jm.SpreadOption(STRIKES - 100, 0.0, 0.5, 1.0, BOTH),
    ):
        np.testing.assert_allclose(jm.price(model, option), payoff, atol=1e-9)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (jm.AmericanOption(100, -0.1, 1.0), "expiry must be a time"),
        (jm.AmericanOption(100, 1.0, 0.5), "after its underlying"),
        (jm.SpreadOption(0, 1.0, 1.5, 0.5), "second_expiry must be at least expiry"),
        (jm.SwapOption(100, 0.6, jm.Schedule.between(0.5, 1.5)), "by its first delivery"),
        (jm.AverageOption(100, jm.Schedule([0.1, 0.5]), expiry=0.4), "after the last fixing"),
        (jm.AverageOption(100, jm.Schedule([0.1, 0.5]), roll=[0.2]), "last expiry in roll"),
        (jm.AverageOption(100, jm.Schedule([-0.1, 0.1, 0.5])), "give `realised`"),
    ],
)
def test_bad_terms_are_named(option, message):
    with pytest.raises(jm.InputError, match=message):
        jm.price(gaussian(), option)


def test_a_schedule_can_be_traced():
    model = gaussian(0.8, 2.0)

    def price(start):
        return jm.price(model, jm.Swap(jm.Schedule.between(start, start + 0.05)))

    np.testing.assert_allclose(jax.jit(price)(0.5), price(0.5), rtol=1e-12)
