import io
from pathlib import Path

import pandas as pd
import pytest

# One of each family, under the flags of the commands. pricing/test_reference.py prices them all.
BOOKS = [min(each.glob("*.csv")) for each in sorted(Path(__file__).parents[1].glob("reference/*/"))]


@pytest.mark.parametrize("book", BOOKS, ids=lambda path: path.stem)
def test_reference_books_are_within_tolerance(jaxmem, book):
    result = jaxmem("price", book.with_suffix(".toml"), book)
    priced = pd.read_csv(io.StringIO(result.stdout))
    assert len(priced) == len(pd.read_csv(book))
    assert ((priced["model_price"] - priced["expected"]).abs() <= priced["tolerance"]).all()
    assert result.stderr == ""
