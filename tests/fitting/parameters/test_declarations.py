"""Tables defined outside the package are fitted through what they declare."""

import dataclasses

import numpy as np
import pytest
from fitting.simulated import TIMES, calibrate, curve, log_futures, two_factor

import jaxmem as jm
from jaxmem._fitting.parameters.coordinates import Coordinates
from jaxmem._fitting.parameters.defaults import for_curve, for_history, for_options
from jaxmem._fitting.parameters.names import with_parameters, with_tables


class Glut(jm.Dynamics):
    section = "glut"

    initial: float = jm.parameter()
    fading: float = jm.parameter(1.0, low=0.0, strict=True, role="speed")
    volatility: float = jm.parameter(low=0.0)
    weight: float = jm.parameter(1.0, role="fixed")
    spare: float = jm.parameter(None, typical=0.25)

    def states(self):
        slopes, noises = {"glut": -self.fading}, {"glut": self.volatility}
        return [jm.State("glut", self.initial, slopes=slopes, noises=noises, price=self.weight)]


class Outages(jm.Jumps):
    type = "outages"

    outages: float = jm.parameter(low=0.0, typical=4.0)
    recovery: float = jm.parameter(low=0.0, strict=True, typical=6.0)

    def exponent(self, w):
        return self.outages * w / (self.recovery - w)

    def strip(self):
        return -np.inf, self.recovery


def with_glut(**values):
    return dataclasses.replace(two_factor(), extras=[Glut(**values)])


@pytest.mark.extended
def test_a_curve_fits_the_state_and_the_speed_of_a_users_table():
    initial, fading, volatility = -0.3, 4.0, 0.2
    added = initial * np.expm1(-fading * TIMES)
    added -= volatility**2 * np.expm1(-2 * fading * TIMES) / (4 * fading)
    quotes = curve(np.exp(log_futures(two_factor().parameters(), TIMES) + added))
    fit = calibrate(quotes, start=with_glut(initial=-0.1, fading=6.0, volatility=volatility))
    found = [fit.parameters[f"glut.{key}"] for key in ("initial", "fading", "volatility", "weight")]
    assert fit.converged and [each.status for each in found] == ["fitted"] * 2 + ["fixed"] * 2
    assert [each.value for each in found[:2]] == pytest.approx([initial, fading], rel=1e-4)


def test_options_and_histories_free_a_users_speeds_volatilities_and_law():
    model = dataclasses.replace(with_glut(volatility=0.2), jumps=Outages(2.0, 5.0))
    own = {"glut.fading", "glut.volatility", "jumps.outages", "jumps.recovery"}
    for free in (for_options(model, 12), for_history(model, True), for_history(model, False)):
        assert {name for name in free if name.startswith(("glut.", "jumps."))} == own


def test_typical_values_start_what_the_model_lacks():
    assert with_tables(two_factor(), ["jumps.recovery"]).jumps == Outages(4.0, 6.0)
    assert with_tables(two_factor(), ["jumps.intensity"]).jumps.type == "merton"
    assert with_parameters(with_glut(), ["glut.spare"]).parameters()["glut.spare"] == 0.25


def test_a_step_of_one_moves_a_parameter_by_its_scale():
    domains = {"x": jm.parameter(scale=1e-4).metadata["domain"]}
    assert Coordinates(["x"], np.zeros(1), ["x"], domains, {}, {}).at(np.ones(1))[0] == 1e-4


@pytest.mark.parametrize("wrong", [{"role": "vol"}, {"scale": 0.0}])
def test_a_wrong_declaration_is_refused(wrong):
    with pytest.raises(jm.InputError, match=f"{next(iter(wrong))} must be"):
        jm.parameter(**wrong)


def test_the_packages_own_defaults():
    model = two_factor()
    assert for_curve(model, 9) == ("spot", "premium.initial", "premium.level", "premium.reversion")
    assert for_options(model, 2) == ("noise.diffusion", "premium.shock")
    assert for_history(model, False) == ("noise.diffusion", "noise.drift")
    carma = jm.CarmaModel(jm.Carma(ar=[2.0, 0.5], ma=[0.6, 1.0], volatility=0.3))
    assert set(for_curve(carma, 1)) == {"carma.state", "premium.ar", "premium.level[1]"}
    assert for_options(carma, 2) == ("carma.volatility",)
    assert for_options(carma, 3) == ("carma.volatility", "premium.ar")
