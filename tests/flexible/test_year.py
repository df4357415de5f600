"""Contracts of a year, by regression."""

import dataclasses
from pathlib import Path

import pytest
from flexible.cases import TODAY, market, store
from numpy.testing import assert_allclose

import jaxmem as jm

pytestmark = [pytest.mark.extended, pytest.mark.long_runs]

REFERENCE = Path(__file__).parents[1] / "reference"


def test_the_reference_books_by_regression():
    book = REFERENCE / "flexible" / "flexible_one_factor.csv"
    found = jm.price_book(jm.load_model(book.with_suffix(".toml")), book, monte_carlo=8192)
    assert set(found["method"]) == {"least_squares_monte_carlo"}
    assert_allclose(found["model_price"], found["expected"].astype(float), rtol=0.01)


@pytest.mark.parametrize(
    "name",
    ["factors/factors_seasonal", "fractional/fractional_above_one", "variance/variance_rough"],
)
def test_the_gap_between_the_bounds_is_a_small_part_of_the_extrinsic_value(name):
    model = dataclasses.replace(jm.load_model(REFERENCE / f"{name}.toml"), valuation_date=TODAY)
    if name.startswith("variance"):
        model = dataclasses.replace(model, factors=market().factors)
    year = jm.Schedule.delivery("2025-04-01", "2026-03-31", TODAY)
    contract = dataclasses.replace(
        store(capacity=900, inventory=150, final_inventory=150), schedule=year
    )
    found = jm.plan(model, contract, rebalances=4)
    print(found)
    assert found.upper_bound - found.value < 0.1 * (found.value - found.intrinsic)
    assert found.error < 0.005 * found.value
