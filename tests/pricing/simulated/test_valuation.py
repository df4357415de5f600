"""The two engines against each other, on a model with every feature."""

import numpy as np
import pytest
from lengths import with_extended
from pricing.cases import everything

import jaxmem as jm

STRIKES, CALLS = np.array([1.4, 2.2, 3.6]), np.array([False, True, True])
MONTH = jm.Schedule.between(0.26, 0.34)
OPTIONS = {
    "european": jm.Option(STRIKES, 0.5, 0.6, CALLS),
    "average": jm.AverageOption(STRIKES, MONTH, CALLS, expiry=0.34),
    "spread": jm.SpreadOption([-0.3, 0.0, 0.4], 0.5, 0.6, 1.2, CALLS),
    "american": jm.AmericanOption(STRIKES, 0.5, 0.6, ~CALLS),
}


@pytest.mark.parametrize("kind", with_extended(OPTIONS, "american"))
def test_the_default_agrees_with_monte_carlo(kind):
    ours = jm.evaluate(everything(), OPTIONS[kind])
    simulated = jm.evaluate_monte_carlo(everything(), OPTIONS[kind], paths=49_152)
    assert simulated.method.endswith("monte_carlo") and ours.method.startswith("fourier")
    assert (simulated.error < 2e-3).all()
    assert (np.abs(ours.value - simulated.value) < 4 * simulated.error + ours.error).all()
    np.testing.assert_allclose(simulated.forward, ours.forward, atol=2e-4)
    np.testing.assert_allclose(simulated.discount, ours.discount, rtol=1e-9)


def test_a_period_of_one_point_is_european():
    model = everything()
    european = jm.price(model, OPTIONS["european"])
    point = jm.AverageOption(STRIKES, jm.Schedule.between(0.5, 0.5), CALLS, underlying_expiry=0.6)
    np.testing.assert_allclose(jm.price(model, point), european, atol=1e-9, rtol=0)


def test_early_exercise_is_worth_something():
    option = OPTIONS["american"]
    american, european = (jm.price(everything(), x) for x in (option, option.european()))
    assert (american > european + 1e-4).all()


@pytest.mark.parametrize("kind", [jm.Future, jm.Forward, jm.Bond])
def test_linear_contracts_by_monte_carlo(kind):
    simulated = jm.evaluate_monte_carlo(everything(), kind([0.5, -1.0]), paths=16_384)
    assert simulated.status.tolist() == [jm.Status.OK, jm.Status.INVALID_CONTRACT]
    assert abs(simulated.value[0] - jm.price(everything(), kind(0.5))) < 4 * simulated.error[0]
    assert simulated.error[0] < 0.02 and np.isnan(simulated.value[1])


def test_a_maturity_with_no_finite_future_spoils_no_other():
    jumps = jm.KouJumps(1.0, 0.5, 6.0, 6.0, measure="unchanged")
    model = jm.Model(3.0, jumps=jumps, premium=jm.Premium(shock=1.0, reversion=1.0))
    simulated = jm.evaluate_monte_carlo(model, jm.Future([0.2, 8.0]), paths=4096)
    assert simulated.status.tolist() == [jm.Status.OK, jm.Status.INFINITE]
    assert abs(simulated.value[0] - 3.0) < 0.1 and np.isnan(simulated.value[1])
