import pytest

from jaxmem._fitting.optimise import descent


@pytest.fixture
def no_descent(monkeypatch):
    """Turn the built-in search off, so that only the user's optimiser can move a fit."""
    monkeypatch.setattr(descent, "descend", lambda loss, state, *limits: state)
