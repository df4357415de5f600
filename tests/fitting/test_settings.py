"""A user's optimiser, and values that spoil a fit."""

import optax
import pytest
from fitting.simulated import TIMES, calibrate, curve, log_futures, two_factor
from numpy import exp

import jaxmem as jm

QUOTES = curve(exp(log_futures(two_factor().parameters(), TIMES)))
BACKTRACKING = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(30))


def test_lbfgs_reaches_the_parameters_by_itself(no_descent):
    start = two_factor(**{"spot": 55.0, "premium.initial": 0.1})
    settings = {"free": "spot,premium.initial", "starts": 1, "max_steps": 100}
    assert calibrate(QUOTES, start=start, **settings).model.spot == pytest.approx(55)
    model = calibrate(QUOTES, start=start, optimizer=optax.lbfgs(), **settings).model
    assert (model.spot, model.premium.initial) == pytest.approx((60, 0.2), rel=1e-5)


@pytest.mark.parametrize("optimizer", [optax.polyak_sgd(0.01, f_min=-700.0), BACKTRACKING])
@pytest.mark.extended
def test_an_optimiser_is_given_the_value(optimizer, request):
    settings = {"start": two_factor(spot=55.0), "free": "spot", "max_steps": 20}
    fit = calibrate(QUOTES, optimizer=optimizer, **settings)
    assert fit.converged and fit.model.spot == pytest.approx(60)
    request.getfixturevalue("no_descent")
    alone = calibrate(QUOTES, optimizer=optimizer, starts=1, **settings)
    assert not alone.converged and abs(alone.model.spot - 60) < 4.9, "it starts 5 away"


def test_an_optimiser_that_runs_into_an_infinite_loss_does_no_harm():
    settings = {"start": two_factor(**{"premium.shock": -0.3}), "free": "premium.shock"}
    fit = calibrate(QUOTES, optimizer=optax.scale(1e9), starts=1, **settings)
    assert fit.converged and fit.model.premium.shock == pytest.approx(-0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "value"), [("noise.diffusion", 50), ("premium.shock", 90), ("premium.volatility", 50)]
)
@pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")
def test_the_value_that_has_no_prices_is_named(name, value):
    with pytest.raises(jm.InputError, match=rf"with {name} = {value}\..*--fix"):
        calibrate(QUOTES, fix={"premium.level": 0.01, name: value})
    with pytest.raises(jm.InputError, match=rf"with {name} = {value}\..*in the start"):
        calibrate(QUOTES, start=two_factor(**{name: value}), starts=1)


def test_an_absurd_value_that_has_prices_is_named():
    with pytest.warns(jm.JaxmemWarning) as caught:
        jm.calibrate(QUOTES, fix={"noise.diffusion": 20.0}, free="spot", starts=1)
    text = " ".join(str(each.message) for each in caught)
    assert "For 20%, give 0.2." in text and "poor with noise.diffusion = 20 held" in text
