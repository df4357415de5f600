"""The notebooks run on the packaged sample, draw something, and stay small."""

from pathlib import Path

import jax
import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def case(path):
    is_long = not path.stem.startswith("1_")
    return pytest.param(path, id=path.stem, marks=[pytest.mark.extended] * is_long)


@pytest.mark.parametrize("path", [case(path) for path in NOTEBOOKS])
def test_notebook_runs_and_plots(path, tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", jax.config.jax_compilation_cache_dir)
    if path.stem.endswith(("memory", "storage")):  # these run for longer than they compile
        monkeypatch.delenv("JAX_DISABLE_MOST_OPTIMIZATIONS")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert path.stat().st_size < 250_000
