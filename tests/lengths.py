"""Leaving some cases of a test to `make test-extended`."""

import pytest


def with_extended(names, *long):
    return [pytest.param(x, marks=[pytest.mark.extended] * (x in long)) for x in names]
