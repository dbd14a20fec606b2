import re
import subprocess
import sys
from pathlib import Path

import pytest
from npe2 import PluginManifest

from napari_gausstex.cli._demo import Sample

ROOT = Path(__file__).parents[1]
MANIFEST = PluginManifest.from_file(ROOT / "napari.yaml")
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if PYTHON_BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("napari_gausstex", {"napari", "qtpy", "matplotlib"}),
        ("napari_gausstex.cli", {"napari", "qtpy", "matplotlib"}),
        ("napari_gausstex.cli._picture", {"napari", "qtpy"}),
        ("napari_gausstex.inpainting.inpaint", {"napari", "scipy.optimize"}),
        ("napari_gausstex.layers", set()),
    ],
)
def test_importing_loads_no_qt_and_nothing_needless(module, unwanted):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert module in loaded
    assert not loaded & {*unwanted, "PyQt5.QtWidgets", "PyQt6.QtWidgets", "PySide6.QtWidgets"}


def test_the_installed_manifest_is_the_checkouts():
    assert PluginManifest.from_distribution("napari-gausstex").contributions == (
        MANIFEST.contributions
    )


def test_the_demo_offers_the_manifests_samples():
    assert set(Sample) <= {sample.key for sample in MANIFEST.contributions.sample_data}


@pytest.mark.parametrize("name", list(Sample))
def test_a_sample_comes_with_a_mask_on_its_grid(empty_viewer, name):
    viewer = empty_viewer
    viewer.open_sample("napari-gausstex", name.value)
    image, mask = viewer.layers[name.value], viewer.layers[f"{name} mask"]
    assert mask.data.shape == image.data.shape[:2]
    assert 0 < mask.data.mean() < 0.25


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in PYTHON_BLOCK.findall(page.read_text("utf-8")):
        exec(compile(block, str(page), "exec"), namespace)
