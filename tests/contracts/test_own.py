"""Contracts defined outside the package, through public names only."""

import dataclasses
import io

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import black
from scipy.stats import norm

import jaxmem as jm

MODEL, DISCOUNT = jm.black76(100.0, 0.3, rate=0.05), np.exp(-0.05)
FLOORS, CAP = np.array([80.0, 90.0]), 120.0


class Collar(jm.Contract):
    book_type = "collar"

    floor: jax.Array
    cap: jax.Array
    expiry: jax.Array
    ratio: jax.Array = 1.0

    def legs(self):
        put = jm.Option(self.floor, self.expiry, self.expiry, is_call=False)
        return [(1.0, put), (-self.ratio, jm.Option(self.cap, self.expiry, self.expiry))]


class ForwardStartDigital(jm.Contract):
    """Pays 1 if the price ends beyond `strike` times that on the `reset_date`."""

    book_style = "digital"

    strike: jax.Array
    reset_date: jax.Array
    expiry: jax.Array
    is_call: jax.Array = True

    def observation_times(self):
        return [self.reset_date, self.expiry]

    def payoff(self, paths):
        assert isinstance(paths.spot, jax.Array)  # still on the device
        return (paths.spot[:, 1] > self.strike * paths.spot[:, 0]) == self.is_call


def collar(future=100.0, volatility=0.3, floor=FLOORS, ratio=1.0):
    put, call = black(future, floor, volatility**2, False), black(future, CAP, volatility**2)
    return DISCOUNT * (put - ratio * call)


def digital(strike, years, sign=1):
    deviation = 0.3 * np.sqrt(years)
    return DISCOUNT * norm.cdf(-sign * (np.log(strike) / deviation + deviation / 2))


def test_a_sum_of_legs_has_a_price_and_a_status():
    ratios = np.array([[1.0], [2.0], [np.nan]])
    found = jm.evaluate(MODEL, Collar([*FLOORS, -1.0], CAP, 1.0, ratios))
    assert_allclose(found.value[:2, :2], collar(ratio=ratios[:2]), atol=1e-8)
    assert found.status.tolist() == [[0, 0, 2], [0, 0, 2], [2, 2, 2]]
    assert np.array_equal(np.isnan(found.value), found.status != 0)
    assert (found.error[:2, :2] > 0).all() and found.method == "fourier"
    with pytest.raises(jm.InputError, match="ratio must be finite"):
        jm.price(MODEL, Collar(80.0, CAP, 1.0, np.nan))
    with pytest.raises(jm.InputError, match="do not broadcast"):
        Collar(FLOORS, [1.0, 2.0, 3.0], 1.0)


def test_a_sum_of_legs_has_greeks_and_book_risk():
    book, step = Collar(FLOORS, CAP, 1.0), 1e-4
    delta = (collar(100 + step) - collar(100 - step)) / (2 * step)
    vega = (collar(volatility=0.3 + step) - collar(volatility=0.3 - step)) / (2 * step)
    found = jm.greeks(MODEL, book)
    assert_allclose(found.delta, delta, rtol=1e-6)
    assert_allclose(found.vega, vega, atol=1e-5)
    assert_allclose(found.parameters["spot"], delta, rtol=1e-6)
    risk = jm.book_risk(MODEL, [(book, [2.0, -3.0])])
    assert risk.value == pytest.approx(collar() @ [2, -3])
    assert risk.delta_by_month == pytest.approx({12: delta @ [2, -3]})


def test_a_sum_of_legs_works_under_jit_and_grad():
    slope = jax.jit(jax.grad(lambda ratio: jm.price(MODEL, Collar(80.0, CAP, 1.0, ratio))))
    assert slope(1.0) == pytest.approx(-DISCOUNT * black(100.0, CAP, 0.09))


def test_both_kinds_are_simulated():
    found = jm.evaluate_monte_carlo(MODEL, Collar(FLOORS, CAP, 1.0), paths=4096)
    assert (abs(found.value - collar()) < 4 * found.error).all() and (found.error < 0.3).all()
    resets = np.array([0.25, 0.75, np.nan])
    found = jm.evaluate_monte_carlo(MODEL, ForwardStartDigital(1.1, resets, 1.0), paths=4096)
    assert (abs(found.value - digital(1.1, 1 - resets)) < 4 * found.error)[:2].all()
    assert (found.error[:2] < 0.01).all() and found.status[2] == jm.Status.INVALID_CONTRACT


def test_a_payoff_alone_says_that_it_needs_simulation():
    with pytest.raises(jm.InputError, match="evaluate_monte_carlo"):
        jm.price(MODEL, ForwardStartDigital(1.0, 0.5, 1.0))
    with pytest.raises(jm.InputError, match="observation_times must be increasing"):
        jm.evaluate_monte_carlo(MODEL, ForwardStartDigital(1.0, 2.0, 1.0))


def test_a_book_names_them_and_has_their_columns():
    text = (
        "Type,Style,Expiry,Floor,Cap,Strike,Reset Date\n"
        "Collar,,1,80,120,,\n"
        "collar,,1,80,,,\n"
        "P,digital,1,,,1.1,2025-03-15\n"
    )
    model = dataclasses.replace(MODEL, valuation_date="2025-01-01")
    priced = jm.price_book(model, io.StringIO(text))
    assert priced["model_price"].iloc[0] == pytest.approx(collar(floor=80.0))
    assert "cap is blank" in priced["pricing_error"].iloc[1]
    assert "only simulation" in priced["pricing_error"].iloc[2]
    put = jm.price_book(model, io.StringIO(text), monte_carlo=4096).iloc[2]
    assert abs(put["model_price"] - digital(1.1, 0.8, -1)) < 4 * put["std_error"] < 0.04


def test_their_columns_pass_through_books_that_do_not_name_them():
    book = jm.read_book(io.StringIO("type,expiry,Floor\nbond,1,third\n"))
    assert book["Floor"].tolist() == ["third"]
    assert jm.price_book(MODEL, book)["model_price"].iloc[0] == pytest.approx(DISCOUNT)


def test_a_built_in_word_cannot_be_taken():
    with pytest.raises(jm.InputError, match="built in"):

        class Mine(jm.Contract):
            book_type = "swap"


def test_a_payoff_is_not_hidden_by_a_built_in_method():
    with pytest.raises(jm.InputError, match="subclass jm.Contract"):

        class Mine(jm.Option):
            def payoff(self, paths):
                return paths.spot[:, -1]


def test_a_quantity_is_not_counted_twice():
    class Lot(jm.Contract):
        book_type = "lot"

        expiry: jax.Array
        quantity: jax.Array

    priced = jm.price_book(MODEL, io.StringIO("type,expiry,quantity\nlot,1,5"))
    assert "rename that field" in priced["pricing_error"].iloc[0]
