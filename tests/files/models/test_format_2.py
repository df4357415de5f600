"""The keys that format 2 adds to model files."""

import dataclasses
import tomllib

import equinox as eqx
import pytest
from factors.gaussian import OIL, WEEK
from paper.cases import carma_model

import jaxmem as jm

PLAIN = jm.Model(3.0, valuation_date="2031-03-05", kernel=jm.PowerKernel(0.3, -1.0))
NEWER = {
    "factors": dataclasses.replace(PLAIN, factors=jm.Factors(reversion=[2.0])),
    "season.week": PLAIN.replace({"season.week": WEEK}),
    "kernel.priced": PLAIN.replace({"kernel.priced": 1.0}),
    "fractional": dataclasses.replace(PLAIN, kernel=jm.FractionalKernel(1.2, -1.0)),
    "week": dataclasses.replace(
        carma_model(), season=jm.Season(week=WEEK), valuation_date="2031-03-05"
    ),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.toml"


def saved_format(model, path):
    jm.save_model(model, path)
    return tomllib.loads(path.read_text())["format"]


@pytest.mark.parametrize("key", NEWER)
def test_each_new_key_needs_format_2(key, path):
    assert saved_format(NEWER[key], path) == 2
    assert eqx.tree_equal(jm.load_model(path), NEWER[key])
    path.write_text(path.read_text().replace("format = 2", "format = 1"))
    with pytest.raises(jm.InputError, match=f"Format 1 has no .*{key}.*Write `format = 2`"):
        jm.load_model(path)


def test_a_model_that_format_1_can_hold_is_written_in_it(path):
    assert saved_format(PLAIN, path) == 1
    assert saved_format(PLAIN.replace({"kernel.priced": 0.0}), path) == 1
    assert eqx.tree_equal(jm.load_model(path), PLAIN)


def test_a_model_with_every_new_key_and_a_past_reloads_whole(path):
    model = dataclasses.replace(OIL, memory_state=[0.01 * k for k in range(26)])
    jm.save_model(model, path)
    assert eqx.tree_equal(jm.load_model(path), model)


def test_a_week_is_not_saved_without_its_date(path):
    with pytest.raises(jm.InputError, match="needs a valuation_date"):
        jm.save_model(OIL.undated(), path)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("[factors]", "holds no factor"),
        ("factors.volatility = [[0, 0.1, 0], [0, 0.2]]", "rows of factors.volatility differ"),
        ("factors.volatility = [[0, 0.1], 0.2]", "Each entry of factors.volatility"),
        ("factors.reversion = [[1.0]]", "factors.reversion must be a list of numbers"),
        ("factors.reversion = {times = [1], values = [1, 2]}", "factors.reversion"),
        ("season.week = [0, 0, 0, 0, 0, -0.1, -0.2]", "season.week needs .* valuation_date"),
        ("weekday = 3", "Unknown key 'weekday'"),
    ],
)
def test_mistakes_name_the_key(lines, message, path):
    path.write_text(f"format = 2\nspot = 3.0\n{lines}\n")
    with pytest.raises(jm.InputError, match=f"^model.toml: .*{message}"):
        jm.load_model(path)
