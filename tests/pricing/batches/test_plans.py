"""The accelerator's batch sizes, run on a CPU; books under jit; and the precision of products."""

import functools

import jax
import numpy as np
import pytest
from jax.extend.core import jaxprs_in_params
from pricing.models import plain_merton

import jaxmem as jm
from jaxmem._engine.fourier.midpoint import _MOST_BLOCKS
from jaxmem._engine.resolution import FAST
from jaxmem._numerics.packing import Packed
from jaxmem._pricing.batches import grouping, sizes, solving


def book(count, dates):
    random = np.random.default_rng(0)
    expiry = random.uniform(0.1, 2, dates)[random.permutation(count) % dates]
    return jm.Option(random.uniform(60, 160, count), expiry, expiry, random.random(count) < 0.5)


@pytest.fixture
def accelerator(monkeypatch):
    """Entered by calling it. Its tiles have heights of their own, and so their own programs."""
    yield functools.partial(monkeypatch.setattr, sizes, "on_accelerator", lambda: True)
    grouping._known_book.cache_clear()
    grouping._known_layout.cache_clear()


def equations(jaxpr):
    for equation in jaxpr.eqns:
        yield equation
        for inner in jaxprs_in_params(equation.params):
            yield from equations(inner)


def turns(jaxpr):
    """At most. No while loop is longer than that of the Fourier blocks, nor has a loop in it."""
    total = 0
    for equation in jaxpr.eqns:
        inner = sum(map(turns, jaxprs_in_params(equation.params)))
        if equation.primitive.name == "scan":
            total += equation.params["length"] * (1 + inner)
        else:
            total += _MOST_BLOCKS if equation.primitive.name == "while" else inner
    return total


@pytest.mark.parametrize("dates", [240, 10**6])
def test_a_million_options_take_few_turns_on_an_accelerator(accelerator, dates):
    accelerator()
    grouped, total = grouping.group(book(10**6, dates), None), 0
    job, model = solving.Job(solving.prices, grouped.method), Packed.of(plain_merton())
    for tile, layout in grouped.tiles:
        call = jax.tree.map(lambda x, rows=layout.rows_per_call: x[:rows], tile)
        program = solving._run.trace(job, FAST, model, call)
        total += turns(program.jaxpr.jaxpr) * len(tile.keys) // layout.rows_per_call
    assert total <= 500
    assert program.lower().compile().memory_analysis().temp_size_in_bytes < sizes.MEMORY


def test_the_accelerators_plan_gives_the_same_prices(accelerator):
    options = book(17_000, 1000)
    expected = jm.price(plain_merton(), options)
    accelerator()
    np.testing.assert_allclose(jm.price(plain_merton(), options), expected, rtol=0, atol=1e-10)


@pytest.mark.extended
def test_a_flat_book_under_jit_has_its_prices_whether_or_not_it_shares_dates():
    price = jax.jit(jm.price)
    for dates in (7, 700):
        options = book(700, dates)
        expected = jm.price(plain_merton(), options)
        np.testing.assert_allclose(price(plain_merton(), options), expected, rtol=0, atol=1e-9)


def test_contracts_that_share_a_date_keep_their_own_derivatives_in_it():
    strike, model = np.linspace(80, 120, 600), jm.black76(100.0, 0.3)
    slopes = jax.grad(lambda expiry: jm.price(model, jm.Option(strike, expiry)).sum())(np.ones(600))
    upper = np.log(100 / strike) / 0.3 + 0.15
    np.testing.assert_allclose(slopes, 15 * np.exp(-(upper**2) / 2) / np.sqrt(2 * np.pi), 1e-9)


def test_every_matrix_product_states_its_precision():
    def value(model):
        return jm.price(model, jm.Option([90.0, 110.0], 1.0), dtype="float32").sum()

    jaxpr = jax.make_jaxpr(jax.value_and_grad(value))(plain_merton()).jaxpr
    products = [each for each in equations(jaxpr) if each.primitive.name == "dot_general"]
    assert products and all(each.params["precision"] is not None for each in products)
