"""The variance table in files, through time, and with bad values."""

import numpy as np
import pytest
from variance.cases import full, heston

import jaxmem as jm


def test_a_rough_past_is_saved_whole_in_format_2(tmp_path):
    model = full()
    jm.save_model(model, tmp_path / "model.toml")
    assert (tmp_path / "model.toml").read_text().startswith("format = 2")
    loaded = jm.load_model(tmp_path / "model.toml")
    np.testing.assert_array_equal(loaded.variance.past, model.variance.past)
    for name, value in model.parameters().items():
        np.testing.assert_array_equal(loaded.parameters()[name], value)


def test_advancing_sets_the_variance_and_only_a_rough_one_keeps_a_past():
    smooth, rough = (jm.advance(heston(hurst=x), 0.1, variance=0.2) for x in (None, 0.1))
    assert smooth.variance.initial == rough.variance.initial == 0.2
    assert smooth.variance.past is None
    assert rough.variance.past.min() > 0
    with pytest.raises(jm.InputError, match="no random variance"):
        jm.advance(jm.Model(80.0), 0.1, variance=0.2)


@pytest.mark.parametrize(
    ("key", "value"),
    [("hurst", 0.0), ("hurst", 0.6), ("correlation", -1.1), ("initial", -0.1), ("volatility", -1)],
)
def test_a_bad_value_is_named(key, value):
    with pytest.raises(jm.InputError, match=f"variance.{key}"):
        heston().replace({f"variance.{key}": value}).check()
