import pytest

from jaxmem._fitting.optimise import search


@pytest.fixture
def no_descent(monkeypatch):
    """Turn the built-in search off, so that only the user's optimiser can move a fit."""
    for method in ("descend", "gauss_newton"):
        monkeypatch.setattr(search, method, lambda loss, state, *limits: state)
