import datetime

import numpy as np
import pytest
from scipy import special

import jaxmem as jm
from jaxmem._fitting.parameters.coordinates import Coordinates
from jaxmem._fitting.parameters.names import expand, with_parameters, with_tables
from jaxmem._fitting.parameters.vector import Layout
from jaxmem._fitting.setup import on_date

LAWS = [
    jm.MertonJumps(2.0, -0.1, 0.2),
    jm.KouJumps(2.0, 0.3, 8.0, 6.0),
    jm.VarianceGammaJumps(0.2, 0.3, -0.1),
    jm.NIGJumps(9.0, -4.0, 0.5),
    jm.CGMYJumps(1.0, 5.0, 6.0, 0.5),
]


def links_of(model):
    return {name: link for table in model.tables() for name, link in table.links().items()}


def coordinates_of(model, free=None):
    layout = Layout.of(model, {})
    entries = layout.entries()
    free = free or [name for name in entries if name != "shift"]
    start = layout.flatten(model, {})
    return layout, Coordinates(entries, start, free, model.domains(), {}, links_of(model))


def model_with(law):
    return jm.Model(-2.0, shift=5.0, kernel=jm.PowerKernel(0.3, -0.7), jumps=law)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.type)
def test_every_point_is_a_valid_model_and_the_map_inverts(law):
    model = model_with(law)
    layout, coordinates = coordinates_of(model)
    start = coordinates.of(coordinates.start)
    np.testing.assert_allclose(coordinates.at(start)[0], coordinates.start, atol=1e-12)
    for x in 4 * np.random.default_rng(0).standard_normal((50, start.size)):
        vector = coordinates.at(x)[0]
        layout.build(model, vector)[0].check()
        np.testing.assert_allclose(coordinates.at(coordinates.of(vector))[0], vector, rtol=1e-7)


def test_jacobian_matches_differences():
    _, coordinates = coordinates_of(model_with(LAWS[3]))
    x = np.random.default_rng(1).standard_normal(len(coordinates.free))
    steps = 1e-6 * np.eye(x.size)
    moved = [(coordinates.at(x + h)[0] - coordinates.at(x - h)[0]) / 2e-6 for h in steps]
    expected = np.array(moved).T[coordinates.places]
    np.testing.assert_allclose(coordinates.at(x)[1], expected, atol=1e-7)


def test_nig_decay_stays_above_a_fixed_skew():
    _, coordinates = coordinates_of(model_with(LAWS[3]), ["jumps.alpha"])
    assert 4 < coordinates.at(np.array([-12.0]))[0][coordinates.places[0]] < 4.001


def test_kernel_keeps_its_strength_as_alpha_reaches_one():
    _, coordinates = coordinates_of(model_with(None), ["kernel.alpha", "kernel.scale"])
    x = np.array([np.pi / 2, coordinates.of(coordinates.start)[1]])
    alpha, scale = coordinates.at(x)[0][coordinates.places]
    assert 1 - 1e-5 < alpha < 1
    assert scale * special.gamma(1 - alpha) == pytest.approx(-0.7 * special.gamma(0.7))
    assert coordinates.at_bound(x).tolist() == [True, False]


def test_freeing_unties_and_adds_what_is_missing():
    names = ["premium.memory", "rate.shock", "season.cos[1]", "kernel.alpha", "jumps.nu"]
    model = jm.Model(50.0, premium=jm.Premium(shock=-0.4))
    model = with_parameters(with_tables(model, names), names)
    assert (model.premium.memory, model.premium.reversion, model.rate.shock) == (-0.4, None, 0)
    assert (model.kernel.type, model.jumps.type) == ("power", "variance_gamma")
    assert expand(["season.cos"], Layout.of(model, {}).entries()) == [
        "season.cos[0]",
        "season.cos[1]",
    ]


def test_last_moving_average_weight_is_never_free():
    model = jm.CarmaModel(jm.Carma(ar=[2.0, 1.0, 0.5], ma=[0.3, 1.0, 0.0]))
    assert model.structural() == {"carma.ma[1]", "carma.ma[2]"}


def test_a_users_law_with_a_beta_is_not_held_to_the_range_of_nig():
    class Skewed(jm.MertonJumps):
        beta: float = jm.parameter()

    layout, coordinates = coordinates_of(model_with(Skewed(2.0, -0.1, 0.2, 5.0)), ["jumps.beta"])
    vector = coordinates.at(coordinates.of(coordinates.start))[0]
    assert vector[layout.entries().index("jumps.beta")] == pytest.approx(5.0)


def test_a_start_from_another_date_keeps_its_trend_and_drops_its_discounts():
    carma = jm.Carma(ar=[1.0], ma=[1.0], level=[0.0], state=[4.0], trend=0.1)
    start = jm.CarmaModel(carma=carma, valuation_date="2023-01-01")
    start = jm.pin(start, discount=jm.Curve([1.0], [0.9]))
    moved = on_date(start, datetime.date(2024, 1, 1))
    assert moved.season.level == pytest.approx(0.1) and moved.discount is None
    assert on_date(start, start.valuation_date).discount is not None


def test_a_subclass_of_nig_keeps_its_skew_below_its_decay():
    class Mine(jm.NIGJumps):
        pass

    assert links_of(model_with(Mine(9.0, -4.0, 0.5)))["jumps.beta"].partner == "jumps.alpha"
