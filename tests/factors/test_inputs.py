"""What factors, the week and `n_factor` accept and refuse."""

import dataclasses

import numpy as np
import pytest
from factors.gaussian import OIL, WEEK

import jaxmem as jm


def two_factors(**changes):
    return jm.n_factor(80.0, **({"volatility": [0.2, 0.3], "reversion": [0.0, 1.0]} | changes))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (jm.Factors, "holds no factor"),
        (lambda: jm.Factors(reversion=2.0), "factors.reversion must be a list"),
        (lambda: jm.Factors(reversion=[np.nan]), "factors.reversion must be finite"),
        (lambda: jm.Factors(reversion=jm.Steps([1.0], [1, 2])), "factors.reversion"),
        (lambda: jm.Factors([0.0, 0.0], reversion=[1.0]), "factors.reversion has shape"),
        (lambda: jm.Factors(reversion=[1.0], volatility=[0.2]), "list of rows"),
        (lambda: jm.Factors(reversion=[1.0], volatility=[[0.2]]), "one more column"),
        (lambda: jm.Model(1.0, factors=[0.1]), "factors must be a jm.Factors"),
        (lambda: jm.Season(week=[0.1] * 5), "7 entries, Monday first"),
        (lambda: jm.Model(1.0, weekday=7), "from 0 .Monday. to 6"),
        (lambda: jm.advance(OIL, 1.0, factors=[0.1]), "the model has 2 factors"),
        (lambda: jm.advance(OIL, 1.0, factors=[]), "the model has 2 factors"),
        (lambda: jm.advance(jm.Model(1.0), 1.0, factors=[0.1]), "has no factors"),
        (lambda: two_factors(volatility=[0.0, 0.3]), "the first above 0"),
        (lambda: two_factors(volatility=0.3), "must list"),
        (lambda: two_factors(initial=[0.1, 0.2]), r"initial must have the shape \(1,\)"),
        (lambda: two_factors(correlation=[[1, 1.2], [1.2, 1]]), "positive definite"),
        (lambda: two_factors(correlation=[[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: two_factors(correlation=[[1, np.nan], [np.nan, 1]]), "symmetric"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(jm.InputError, match=message):
        build()


def test_a_week_needs_a_date():
    with pytest.raises(jm.InputError, match="Give the model a valuation_date"):
        jm.price(jm.Model(1.0, season=jm.Season(week=WEEK)), jm.Future(1.0))


def test_n_factor_takes_an_estimated_correlation_and_doubts_percentages():
    model = two_factors(correlation=[[1 - 2e-16, 0.6], [0.6, 1.0]])
    np.testing.assert_allclose([*model.factors.shock, *model.factors.volatility[0]], [0.9, 0, 0.24])
    with pytest.warns(jm.JaxmemWarning, match="For 20%, give 0.2"):
        two_factors(volatility=[20, 30])


@pytest.mark.parametrize(
    "kernel",
    [
        jm.ExponentialKernel(-2.0, priced=0.5),
        jm.PowerKernel(1 - 1e-9, -2e-9, priced=0.5),
    ],
    ids=lambda kernel: kernel.type,
)
def test_other_kernels_can_be_priced(kernel):
    """Each of these is mean reversion at 2 a year, of which half is left under Q."""
    model = dataclasses.replace(jm.black76(2.0, 0.3), kernel=kernel)
    mean = np.log(2.0) * np.exp(-1) - 0.045 * (1 - np.exp(-1))
    expected = np.exp(mean + 0.09 * (1 - np.exp(-2)) / 4)
    assert jm.price(model, jm.Future(1.0)) == pytest.approx(expected, rel=1e-7)
