import gc
import os
from pathlib import Path

import jax
import jaxlib
import pytest

from jaxmem._cli.runtime import prefer_quick_compilation

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which fill the cores
prefer_quick_compilation()
if jaxlib.__version__.startswith("0.10."):  # XLA aborts on a flag that it does not know
    os.environ["XLA_FLAGS"] += " --xla_cpu_parallel_codegen_split_count=1"
    os.environ["XLA_FLAGS"] += " --xla_cpu_multi_thread_eigen=false"
jax.config.update("jax_traceback_in_locations_limit", 0)  # pytest's deep stacks slow lowering
jax.config.update("jax_include_full_tracebacks_in_locations", False)
jax.config.update("jax_enable_x64", True)
gc.set_threshold(200_000)  # tracing makes millions of objects that last
# Workers and repeated runs share what is compiled.
jax.config.update("jax_compilation_cache_dir", str(Path(__file__).parents[1] / ".jax_cache"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.2)


def pytest_collection_modifyitems(items):
    """The longest files first, so that no worker is left alone with one at the end."""
    slow = ("reference", "devices", "notebooks", "greeks", "totals", "simulated", "history", "docs")
    slow += ("commands", "flexible", "desk")
    items.sort(key=lambda item: not any(word in item.nodeid.partition("::")[0] for word in slow))


@pytest.fixture(autouse=True, scope="module")
def optimise_only_long_runs(request):
    """Compilation dominates the suite's time. test_reference tries XLA's own settings."""
    is_brief = request.node.get_closest_marker("long_runs") is None
    jax.config.update("jax_disable_most_optimizations", is_brief)
    os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = str(is_brief)


@pytest.fixture(autouse=True)
def release_compiled_programs():
    """Each program holds hundreds of memory maps, and Linux allows a process 65,530."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def market_data():
    """The folder of real market data, which is not distributed with the project."""
    folder = os.environ.get("JAXMEM_MARKET_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("JAXMEM_MARKET_DATA does not name a folder")
    return Path(folder)
