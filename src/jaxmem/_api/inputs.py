"""The arguments that several verbs share: models and quotes, or their files."""

import os
from collections.abc import Iterable
from typing import Any

from jaxmem._errors import InputError
from jaxmem._files.models.reader import load_model
from jaxmem._files.quotes.reader import read_quotes
from jaxmem._market.products.registry import find_product
from jaxmem._market.quotes import Quotes
from jaxmem._models.base import AbstractModel, require_model
from jaxmem._numerics.arrays import require_float64

ModelSource = AbstractModel | str | os.PathLike[str]


def model_from(source: ModelSource) -> AbstractModel:
    """The model, or that of a file, once it is known to be valid."""
    require_float64()
    model = load_model(source) if isinstance(source, str | os.PathLike) else source
    require_model(model)
    model.check()
    return model


def known_product(model: AbstractModel) -> str | None:
    """The product to read a model's quotes as: it picks their rows, and dates plain months."""
    return model.product if find_product(model.product) else None


def quotes_from(sources: Iterable[Any], verb: str, product: str | None = None) -> list[Quotes]:
    """Each of the sources, which may be in lists, as quotes."""
    flat = [q for each in sources for q in (each if isinstance(each, list | tuple) else [each])]
    if not flat:
        raise InputError(f"{verb} needs quotes: a file, a DataFrame, or what read_quotes gives.")
    return [x if isinstance(x, Quotes) else read_quotes(x, product=product) for x in flat]
