import io
from pathlib import Path

import pandas as pd
import pytest

BOOKS = sorted(Path(__file__).parents[1].glob("reference/*/*.csv"))


@pytest.mark.parametrize("book", BOOKS, ids=lambda path: path.stem)
def test_reference_books_are_within_tolerance(jaxmem, book):
    result = jaxmem("price", book.with_suffix(".toml"), book)
    priced = pd.read_csv(io.StringIO(result.stdout))
    assert len(priced) == len(pd.read_csv(book))
    assert ((priced["model_price"] - priced["expected"]).abs() <= priced["tolerance"]).all()
    assert result.stderr == ""
