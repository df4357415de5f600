"""What must hold for any parameters, on seeded random ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import LAWS, full

import jaxmem as jm

EXPIRIES = np.array([[0.05], [0.6], [2.5]])


def random_models(law, count=6):
    model, random = full(law), np.random.default_rng(len(law))
    for _ in range(count):
        values = {name: x * random.uniform(0.7, 1.3) for name, x in model.parameters().items()}
        yield model.replace(values)


@pytest.mark.parametrize("law", LAWS)
def test_parity_monotonicity_and_convexity(law):
    for model in random_models(law):
        strikes = np.linspace(0.3, 2.5, 16) * model.spot
        calls, puts = (
            jm.price(model, jm.Option(strikes, EXPIRIES, EXPIRIES + 0.3, side)) for side in (1, 0)
        )
        future, bond = (
            jm.price(model, jm.Future(EXPIRIES + 0.3)),
            jm.price(model, jm.Bond(EXPIRIES)),
        )
        assert_allclose(calls - puts, bond * (future - strikes), atol=1e-8)
        assert (calls >= 0).all() and (puts >= 0).all()
        assert (np.diff(calls) <= 1e-9).all() and (np.diff(puts) >= -1e-9).all()
        assert (np.diff(calls, 2) >= -1e-8).all()


@pytest.mark.parametrize("law", LAWS)
def test_the_future_is_a_martingale(law):
    """Out-of-the-money options replicate exp(2 X), whose mean does not come from parity.

    With no premium the loading is 1, the future grows at the rate, and E[F(T)²] / F(0)² has
    equal logarithmic increments over equal times.
    """
    for model in random_models(law, 2):
        flat = {f"premium.{key}": 0.0 for key in ("initial", "level", "shock", "rate_feedback")}
        model = model.replace(flat | {"premium.volatility": 0.0, "season.amplitude": 1.0})
        times = np.array([0.5, 1.0, 1.5])
        future, bond = jm.price(model, jm.Future(times)), jm.price(model, jm.Bond(times))
        assert_allclose(future * bond, model.spot, rtol=1e-12)
        x, weights = np.polynomial.legendre.leggauss(48)
        k = np.concatenate([-2 - 2 * x, 2 + 2 * x]).reshape(6, 1, 16)
        weights = np.tile(2 * weights, 2).reshape(k.shape) * np.exp(k)
        # Sixteen strikes at a time run the program that the other tests have compiled.
        options = [jm.Option(future[-1] * np.exp(x), times[:, None], 1.5, x > 0) for x in k]
        values = np.array([jm.price(model, x) for x in options]) / (bond[:, None] * future[-1])
        log_moment = np.log1p(2 * (weights * values).sum((0, 2)))
        assert_allclose(log_moment / times, log_moment[0] / times[0], rtol=1e-6)
