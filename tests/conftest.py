import os
from pathlib import Path

import jax
import pytest

jax.config.update("jax_enable_x64", True)
# Compilation dominates the suite's time; workers and repeated runs share what is compiled.
jax.config.update("jax_compilation_cache_dir", str(Path(__file__).parents[1] / ".jax_cache"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which is not distributed with the project."""
    folder = os.environ.get("JAXMEM_MARKET_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("JAXMEM_MARKET_DATA does not name a folder")
    return Path(folder)
