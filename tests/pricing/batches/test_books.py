"""Books of any arrangement, scenarios, and what does not recompile."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pricing.models import full, plain_merton

import jaxmem as jm
from jaxmem._pricing.batches import grouping
from jaxmem._pricing.batches.assembly import in_book_order

T, K = np.linspace(0.1, 2, 24), np.linspace(60, 160, 200)
SURFACE = jm.Option(K[None, :], T[:, None])


@pytest.mark.parametrize("seed", range(20))
def test_every_contract_lands_in_a_row_with_its_own_keys(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, 30, random.integers(0, 4)))
    key_shape = tuple(size if random.random() < 0.6 else 1 for size in shape)
    keys = random.integers(0, 4, (*key_shape, 2)).astype(float)
    layout = grouping.arrange(keys.reshape(-1, 2), key_shape, shape, (4, 16))
    term = random.normal(size=shape)
    assert np.array_equal(in_book_order(layout.spread(term), layout), term)
    rows = keys.reshape(-1, 2)[layout.key_of_row][:, None]
    assert np.array_equal(in_book_order(rows, layout), np.broadcast_to(keys, (*shape, 2)))


def test_a_shuffled_book_in_slabs_matches_the_surface(monkeypatch):
    monkeypatch.setattr(grouping, "_SLAB", 4000)
    surface = np.asarray(jm.price(plain_merton(), SURFACE))
    rows, columns = np.random.default_rng(1).integers(0, (24, 200), (11_900, 2)).T
    shuffled = jm.price(plain_merton(), jm.Option(K[columns], T[rows]))
    assert_allclose(shuffled, surface[rows, columns], atol=5e-9, rtol=0)


def test_a_book_whose_expiries_all_differ():
    expiries = np.random.default_rng(2).uniform(0.1, 2, 60)
    together = jm.price(plain_merton(), jm.Option(105.0, expiries))
    alone = [jm.price(plain_merton(), jm.Option(105.0, expiry)) for expiry in expiries[::10]]
    assert_allclose(together[::10], alone, atol=5e-9, rtol=0)


def test_an_empty_book_has_no_prices():
    assert jm.price(plain_merton(), jm.Option(np.zeros((0, 3)), 1.0)).shape == (0, 3)


def test_new_values_dates_and_lengths_do_not_recompile(caplog):
    jm.price(plain_merton(), SURFACE)
    dated = jm.Model(**vars(plain_merton(std=0.2, rate=0.0)) | {"valuation_date": "2024-01-02"})
    with jax.log_compiles():
        jm.price(dated, jm.Option(K[None, :-7], np.append(T, 2.5)[:, None]))
        jm.evaluate(plain_merton(), jm.Option(np.resize(K, 4750), np.resize(T, 4750)))
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1.0)
        assert "Compiling" in caplog.text


def test_scenarios_under_vmap_refine_only_where_needed():
    """The second scenario has no diffusion, so it needs Filon's rule under `jit`."""
    options = jm.Option([90.0, 100.0, 120.0], 0.5)

    def price(volatility):
        return jm.price(plain_merton(volatility=volatility), options)

    volatilities = np.array([0.3, 0.0, 0.5])
    expected = [price(volatility) for volatility in volatilities]
    assert_allclose(jax.jit(jax.vmap(price))(volatilities), expected, atol=5e-9, rtol=0)


def test_float32_keeps_five_digits_of_the_forward():
    options = jm.Option(K[None, :], T[:, None], T[:, None] + 0.1)
    single = jm.evaluate(full("nig"), options, dtype="float32")
    gap = np.abs(single.value - jm.price(full("nig"), options))
    assert single.value.dtype == np.float32
    assert gap.max() < 1e-5 * 80 and (gap <= single.error).all()
