"""Widget tests use a real viewer where one can open, and Qt's offscreen platform elsewhere."""

import os

import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManager
from scipy import ndimage
from typer.testing import CliRunner

from napari_gausstex.cli import app
from napari_gausstex.cli._display import why_no_viewer


@pytest.fixture(scope="session")
def no_viewer_reason():
    return why_no_viewer()


@pytest.fixture(scope="session")
def qapp_args(no_viewer_reason):
    """pytest-qt asks for this just before it starts Qt, which would abort with no display."""
    if no_viewer_reason:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    return ["gausstex-tests"]


@pytest.fixture
def needs_display(no_viewer_reason):
    if no_viewer_reason:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(no_viewer_reason)


@pytest.fixture
def empty_viewer():
    """A viewer with no window, which knows the installed plugins as a real one would."""
    PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def grain():
    """A small grey texture."""
    noise = np.random.default_rng(0).standard_normal((48, 56))
    return 100 + 40 * ndimage.gaussian_filter(noise, 1.0)


@pytest.fixture
def painted(grain):
    """Labels with one hole, for `grain`."""
    labels = np.zeros(grain.shape, np.uint8)
    labels[18:28, 20:32] = 7
    return labels


@pytest.fixture
def gausstex(tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, arguments, catch_exceptions=False)
