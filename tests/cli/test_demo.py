import pytest
from matplotlib.image import imread


@pytest.mark.parametrize("sample", ["table", "wood"])
def test_save_writes_a_picture_and_says_where(gausstex, tmp_path, sample):
    path = tmp_path / "[bold] é.png"
    run = gausstex("demo", "--sample", sample, "--save", path.name)
    assert run.exit_code == 0
    assert str(path) in run.stdout
    assert list(tmp_path.iterdir()) == [path]
    assert imread(path)[..., :3].std() > 0.1


def test_with_no_display_it_writes_a_picture(gausstex, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    (tmp_path / "gausstex-demo.png").write_text("mine")
    run = gausstex("demo", "--sample", "lawn")
    assert "no display" in run.stderr
    assert (tmp_path / "gausstex-demo-2.png").exists()
    assert (tmp_path / "gausstex-demo.png").read_text() == "mine"


def test_with_a_display_it_opens_the_viewer(gausstex, tmp_path, needs_display, monkeypatch):
    opened = []
    monkeypatch.setattr("napari_gausstex.widgets._demo.run_demo", lambda *a: opened.append(a))
    assert gausstex("demo").exit_code == 0
    assert opened == [("table", 1)]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["missing/picture.png", "picture.txt", "picture"])
def test_an_unwritable_picture_is_one_line_and_no_file(gausstex, tmp_path, name):
    run = gausstex("demo", "--save", name)
    assert run.exit_code == 1
    assert run.stderr.startswith(f"Cannot write {name}")
    assert run.stderr.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_version(gausstex):
    assert gausstex("--version").stdout.startswith("gausstex 0.")
