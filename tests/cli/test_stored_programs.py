"""The programs that commands keep, and dropping programs in a long process."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmem as jm
from jaxmem._models.sharing import padded
from jaxmem._numerics import programs

TRACED = []


@jax.jit
def doubled(x):
    TRACED.append(x)
    return {"twice": 2 * x}


def in_a_new_command(folder):
    programs._loaded.clear()
    doubled.clear_cache()
    with programs.stored_in(folder):
        return programs.stored(doubled, (), np.arange(3.0))["twice"].tolist()


@pytest.mark.parametrize("damage", [lambda x: x[:50], lambda x: x[:-9] + bytes(9), lambda x: b""])
def test_a_program_is_traced_once_unless_its_entry_is_damaged_or_stale(
    tmp_path, monkeypatch, damage
):
    TRACED.clear()
    assert in_a_new_command(tmp_path) == in_a_new_command(tmp_path) == [0, 2, 4]
    [entry] = tmp_path.iterdir()
    assert len(TRACED) == 1
    entry.write_bytes(damage(entry.read_bytes()))
    assert in_a_new_command(tmp_path) == [0, 2, 4] and len(TRACED) == 2
    monkeypatch.setattr(programs, "_release", lambda: b"another")
    assert in_a_new_command(tmp_path) == [0, 2, 4] and len(TRACED) == 3
    assert in_a_new_command(entry / "cannot be made") == [0, 2, 4]


def stepped(count, measure):
    steps = jm.Steps(np.arange(1, count + 1) / 12, 1 + 0.2 * np.cos(np.arange(count + 1)))
    jumps = jm.MertonJumps(2.0, -0.1, 0.2, activity=steps, measure=measure)
    model = jm.Model(3.0, noise=jm.Noise(scale=steps, diffusion=0.3), jumps=jumps)
    return jm.pin(model, jm.Curve(steps.times, 3 + steps.times))


def test_like_models_share_a_stored_program_and_unlike_ones_do_not(tmp_path):
    futures = jm.Future([0.01, 0.5, 2.0])
    with programs.stored_in(tmp_path):
        for count, measure, entries in ((10, "tilted", 1), (13, "tilted", 1), (13, "unchanged", 2)):
            found = jm.price(stepped(count, measure), futures)
            assert len(list(tmp_path.iterdir())) == entries
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jaxmem._models.sharing.padded", lambda model: model)
        np.testing.assert_allclose(found, jm.price(stepped(13, "unchanged"), futures), rtol=1e-12)
    assert padded(stepped(13, "tilted")).curve.times.size == 32


def test_programs_are_dropped_before_the_memory_maps_run_out(monkeypatch):
    dropped = []
    monkeypatch.setattr(jax, "clear_caches", lambda: dropped.append(True))
    assert 0 <= programs._share_of_maps() < 1
    for share in (0.1, 0.7):
        monkeypatch.setattr(programs, "_share_of_maps", lambda share=share: share)
        monkeypatch.setattr(programs._State, "checked", -jnp.inf)
        assert jm.price(jm.black76(100.0, 0.3), jm.Future(1.0)) == pytest.approx(100)
        assert len(dropped) == (share > 0.5)
