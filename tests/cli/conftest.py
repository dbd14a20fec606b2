import pytest
from typer.testing import CliRunner

from napari_gausstex.cli import app


@pytest.fixture
def gausstex(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)
