import pytest
from click.testing import CliRunner

from jaxmem._cli import main


@pytest.fixture
def jaxmem(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, exit_code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == exit_code, result.stderr
        return result

    return run
