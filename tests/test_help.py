"""`help()` on a public name is enough to use it, and its examples run."""

import doctest
import inspect

import jax
import numpy as np
import pytest

import jaxmem as jm

pytestmark = pytest.mark.filterwarnings("ignore::jaxmem.JaxmemWarning")

VERBS = """advance book_risk calibrate evaluate greeks implied_volatility load_model monte_carlo pin
price price_book read_book read_quotes save_model simulate""".split()  # noqa: SIM905


def examples(name):
    names = {"jm": jm, "np": np, "jax": jax, "__name__": "__main__"}
    found = doctest.DocTestFinder().find(getattr(jm, name), name, globs=names)
    return [each for each in found if each.examples]


@pytest.mark.parametrize("name", jm.__all__)
def test_help_names_every_argument(name):
    thing = getattr(jm, name)
    assert len([line for line in thing.__doc__.splitlines() if line.strip()]) >= 3
    if name != "Status" and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        arguments = inspect.signature(thing).parameters
        assert [each for each in arguments if each not in thing.__doc__] == []


@pytest.mark.parametrize("name", [name for name in jm.__all__ if name in VERBS or examples(name)])
def test_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    results = [runner.run(each) for each in examples(name)]
    assert results
    assert not any(each.failed for each in results)
