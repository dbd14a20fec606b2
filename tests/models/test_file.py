import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import quick, texture
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_gausstex as gt

DATA = Path(__file__).parent / "data"
COLOUR = (1000 + 50 * texture((20, 20), 3)).astype(">u2")
MAKERS = {
    "default": lambda: gt.estimate(COLOUR),
    "flat": lambda: gt.estimate(np.ones((4, 4), bool)),
    "volume": lambda: gt.estimate(texture((2, 9, 9, 9)), channel_axis=0, spatial_dims=3),
    "paper": lambda: gt.estimate(COLOUR, variant="paper", periodic=True),
    "texton": lambda: gt.texton(COLOUR, 5, seed=0),
    "kernel": lambda: gt.fit_kernel(COLOUR, kernel="spectral_mixture_product", components=2),
    "mix": lambda: gt.mix([gt.estimate(COLOUR[..., 0]), gt.texton(COLOUR[..., 1], 5)], [1, 1]),
}
many = settings(quick, max_examples=300)


@pytest.mark.parametrize("kind", MAKERS)
def test_every_kind_of_model_makes_the_round_trip(kind, tmp_path):
    model = MAKERS[kind]()
    model.save(tmp_path / "é model")
    loaded = gt.load_model(tmp_path / "é model")
    assert type(loaded) is type(model)
    for name in ("mean", "spots", "error", "kernel", "components", "noise", "log_likelihood"):
        np.testing.assert_equal(getattr(loaded, name, None), getattr(model, name, None))
    for histogram in (False, True):
        draws = (
            gt.synthesize(m, (6,) * m.spatial_dims, histogram=histogram, seed=0)
            for m in (loaded, model)
        )
        np.testing.assert_array_equal(*draws, strict=True)


@pytest.mark.parametrize(
    ("version", "kind"), [(1, "field"), (1, "texton"), (1, "kernel"), (2, "texton")]
)
def test_files_of_every_version_open_and_draw_as_they_always_did(version, kind):
    expected = json.loads((DATA / f"version-{version}.json").read_text())[kind]
    model = gt.load_model(DATA / f"version-{version}-{kind}.gausstex")
    assert type(model).__name__ == expected["type"]
    np.testing.assert_allclose(model.covariance(1), expected["covariance"], rtol=1e-9)
    np.testing.assert_allclose(gt.synthesize(model, (2, 3), seed=7), expected["draw"], rtol=1e-5)


def test_a_file_is_replaced_only_on_request_and_never_by_half(tmp_path, monkeypatch):
    path, model = tmp_path / "model", MAKERS["flat"]()
    path.write_text("precious")
    with pytest.raises(FileExistsError):
        model.save(path)

    def full(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(zipfile.ZipFile, "writestr", full)
        with pytest.raises(OSError, match="No space"):
            model.save(path, overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "precious")
    model.save(path, overwrite=True)
    assert gt.load_model(path).mean == 1


def rewritten(path, kind, change):
    with (
        zipfile.ZipFile(DATA / f"version-1-{kind}.gausstex") as old,
        zipfile.ZipFile(path, "w") as new,
    ):
        header = json.loads(old.read("model.json"))
        change(header)
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "model.json" else old.read(name))
    return path


def test_a_newer_version_asks_for_an_upgrade(tmp_path):
    path = rewritten(tmp_path / "new", "field", lambda header: header.update(version=3, kind="?"))
    with pytest.raises(gt.ModelFileError, match=r"version 3.*Upgrade"):
        gt.load_model(path)


def loads_whole_or_says_why(path):
    try:
        model = gt.load_model(path)
    except gt.ModelFileError as error:
        message = str(error)
    else:
        return np.isfinite(gt.synthesize(model, (3, 3), seed=0)).all()
    return str(path) in message


@many
@given(st.integers(0, 10**6), st.binary(max_size=4), st.booleans())
def test_damaged_bytes_raise_only_the_loaders_error(tmp_path_factory, place, patch, cut):
    content = (DATA / "version-1-texton.gausstex").read_bytes()
    place %= len(content)
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(content[:place] + patch + (b"" if cut else content[place + len(patch) :]))
    assert loads_whole_or_says_why(path)


anything = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 9)
    | st.just(10**30)
    | st.floats()
    | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@many
@given(st.sampled_from(["field", "texton", "kernel"]), st.integers(0, 99), anything)
def test_any_header_raises_only_the_loaders_error(tmp_path_factory, kind, pick, value):
    def change(header):
        slots = [(table, key) for table in (header, header["shapes"]) for key in table]
        table, key = slots[pick % len(slots)]
        table[key] = value

    assert loads_whole_or_says_why(rewritten(tmp_path_factory.getbasetemp() / "odd", kind, change))
