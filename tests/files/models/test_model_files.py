import dataclasses
import datetime
import subprocess
import sys
from pathlib import Path
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmem as jm

REFERENCE = Path(__file__).parents[2] / "reference"
FORMAT_1 = Path(__file__).parent / "format_1"

TEXT = """\
format = 1
spot = 80.0  # Prix réglé
valuation_date = 2031-03-03

[noise]
diffusion = 0.35
scale = { times = [0.3], values = [1.2, 0.8] }

[rate]
initial = 0.03

[jumps]
type = "merton"
intensity = 2
mean = -0.05
std = 0.15
"""
MODEL = jm.Model(
    spot=80.0,
    valuation_date=datetime.date(2031, 3, 3),
    noise=jm.Noise(diffusion=0.35, scale=jm.Steps([0.3], [1.2, 0.8])),
    rate=jm.Rate(initial=0.03),
    jumps=jm.MertonJumps(intensity=2.0, mean=-0.05, std=0.15),
)


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return jm.load_model(path)

    return load


@pytest.fixture
def reloaded(tmp_path):
    def reloaded(model):
        jm.save_model(model, tmp_path / "saved.toml")
        return jm.load_model(tmp_path / "saved.toml")

    return reloaded


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace('"merton"', "“Merton”").replace(" = -", "\u00a0= −"),
        TEXT.replace("0.03", '"3%"').replace("2031-03-03", '"2031-03-03"'),
    ],
    ids=["plain", "Notepad", "PowerShell", "code page", "word processor", "quoted"],
)
def test_files_from_any_editor_give_the_model(load, content):
    assert eqx.tree_equal(load(content), MODEL)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("diffusion", "difusion", "Unknown key 'noise.difusion'. Did you mean 'diffusion'"),
        ("[jumps]", "[jump]", "Did you mean 'jumps'"),
        ("times", "time", "'noise.scale.time'. Did you mean 'times'"),
        ("std = 0.15", "shift = 3", "above the first"),
        ('"merton"', '"mertn"', "Did you mean 'merton'"),
        ('type = "merton"', "", "jumps.type is missing.*kou"),
        ("spot = 80.0", "", "spot is missing"),
        ("format = 1", "format = 3\nnew_key = 1", "format 3.*Upgrade jaxmem"),
        ("[rate]", "[carma]", 'model = "carma"'),
        ("0.03", "3", "rate.initial is 3, which looks like a percentage.*0.03"),
        ("0.35", "0,35", "line 6.*'diffusion = 0,35'"),
        ("0.35", '"0.35"', "noise.diffusion must be a finite number.*quotation marks"),
        ("0.35", "true", "noise.diffusion must be a finite number"),
        ("0.35", "nan", "noise.diffusion must be"),
        ("0.35", "-0.35", "noise.diffusion must be at least 0"),
        ("1.2, 0.8", "1.2", "noise.scale: Steps need one more value"),
        ("format = 1", "kernel = 1", "kernel must be a table"),
        ("2031-03-03", '"03/04/2031"', "valuation_date must be a date"),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_remedy(load, old, new, message):
    with pytest.raises(jm.InputError, match=f"^model.toml: .*{message}"):
        load(TEXT.replace(old, new))


def test_every_reference_model_survives_saving(reloaded):
    paths = [*REFERENCE.rglob("*.toml"), *FORMAT_1.glob("*.toml")]
    assert len(paths) > 20
    for path in paths:
        model = jm.load_model(path)
        assert eqx.tree_equal(reloaded(model), model), path.name


def test_saving_keeps_ties_zeros_and_very_high_rates(reloaded):
    model = MODEL.replace({"rate.initial": 0.1 + 0.7, "rate.shock": 0.0, "premium.memory": 0.0})
    assert eqx.tree_equal(reloaded(model), model)


@pytest.mark.parametrize(
    ("name", "futures", "bonds"),
    [
        (
            "memory",
            [81.24691775616311, 83.22825153723153],
            [0.9909038602287759, 0.9080198235721508],
        ),
        (
            "carma",
            [1.9979420234172351, 1.2727165436469776],
            [0.9910403787728836, 0.9139311852712282],
        ),
    ],
)
def test_format_1_files_keep_the_prices_they_had_when_written(name, futures, bonds):
    model = jm.load_model(FORMAT_1 / f"{name}.toml")
    np.testing.assert_allclose(jm.price(model, jm.Future([0.3, 3.0])), futures, rtol=1e-9)
    np.testing.assert_allclose(jm.price(model, jm.Bond([0.3, 3.0])), bonds, rtol=1e-9)


def test_a_memory_state_is_tied_to_its_decay_rates_but_not_to_alpha(load):
    text = (FORMAT_1 / "memory.toml").read_text()
    assert load(text.replace("alpha = 0.35", "alpha = 0.6")).memory_state.any()
    with pytest.raises(jm.InputError, match="other decay rates"):
        load(text.replace("10000.0", "9000.0"))


def test_what_a_file_cannot_hold_is_refused(tmp_path, reloaded):
    class Unnamed(jm.MertonJumps):
        pass

    with pytest.raises(jm.InputError, match="noise.scale, which is a Python function"):
        reloaded(MODEL.replace({"noise.scale": jnp.exp}))
    with pytest.raises(jm.InputError, match="Unnamed has no name"):
        reloaded(dataclasses.replace(MODEL, jumps=Unnamed(1.0, 0.0, 0.1)))
    assert not list(tmp_path.iterdir())


def test_a_users_own_law_is_saved_by_its_name(reloaded):
    class Named(jm.MertonJumps):
        type: ClassVar[str] = "named_in_a_test"

    model = dataclasses.replace(MODEL, jumps=Named(1.0, 0.0, 0.1))
    assert eqx.tree_equal(reloaded(model), model)


def test_loading_a_model_imports_no_table_library():
    code = "import sys, jaxmem; jaxmem.load_model(sys.argv[1]); sys.exit('pandas' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code, REFERENCE / "jumps/core_kou.toml"]) == 0
