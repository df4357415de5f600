"""Reference books as Python users price them: under XLA's own flags, which conftest changes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]


@pytest.mark.extended
def test_reference_books_are_within_tolerance_under_the_default_flags():
    names = ("core_merton", "fractional_above_one")  # the commands price all
    books = [next((TESTS / "reference").rglob(f"{name}.csv")) for name in names]
    flags = ("XLA_FLAGS", "JAX_DISABLE_MOST_OPTIMIZATIONS")
    environment = {name: value for name, value in os.environ.items() if name not in flags}
    command = [sys.executable, "-P", TESTS / "pricing" / "reference.py", *books]
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    worst = json.loads(output.splitlines()[-1])
    assert len(worst) == len(books) > 0
    assert {name: error for name, error in worst.items() if not error <= 1} == {}
