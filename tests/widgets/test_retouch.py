"""Retouching in many small steps."""

import dask.array as da
import numpy as np
import pytest
import zarr
from app_model.types import KeyBinding, OperatingSystem
from helpers import texture
from napari.components import ViewerModel
from napari.layers import Shapes
from numpy.testing import assert_allclose, assert_array_equal

import napari_gausstex as gt
from napari_gausstex import layers
from napari_gausstex.layers import grid
from napari_gausstex.layers.masks import marks
from napari_gausstex.widgets import InpaintWidget

pytestmark = pytest.mark.filterwarnings("ignore::napari_gausstex.GausstexWarning")

ROLES = ("result", "kriging", "innovation", "variance", "record")
STACK = 100 + 10 * np.stack([texture((64, 80), seed=n) for n in range(3)])
SAND = STACK[0]


class Hand:
    """A user of the widget, on an image called sand."""

    def __init__(self, widget, viewer, finish):
        self.widget, self.viewer, self.finish = widget, viewer, lambda: finish(self.widget)

    def open(self, data, **keywords):
        image = self.viewer.add_image(data, name="sand", **keywords)
        self.widget.new_mask()
        if not isinstance(self.widget.mask.value, Shapes):
            self.widget.mask.value.brush_size = 7
        return image

    def paint(self, *at):
        mask = self.widget.mask.value
        mask.paint(at, mask.selected_label)

    def press(self, action):
        action()
        self.finish()

    def run(self, *at):
        self.paint(*at)
        self.press(self.widget.run)

    def heal(self, *at):
        self.widget.retouch.heal_box.value = True
        self.paint(*at)
        self.finish()

    def state(self, level=0):
        shown = (self.viewer.layers[f"sand {role}"] for role in ROLES)
        return [np.array(x.data[level] if x.multiscale else x.data) for x in shown]


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def hand(widget, viewer, finish):
    return Hand(widget, viewer, finish)


def same(first, second):
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True))


def consistent(state, original):
    result, kriging, innovation, variance, record = state
    assert_array_equal(result != original, record != 0)
    assert_array_equal(variance > 0, record != 0)
    assert_allclose(result, kriging + innovation, atol=1e-3)


@pytest.mark.parametrize("between", ["nothing", "new mask", "result as image", "new widget"])
def test_an_accepted_fill_stays(hand, viewer, between):
    image = hand.open(SAND.copy())
    hand.run(20, 20)
    first, *_, record = hand.state()
    if between == "new widget":
        hand.widget.close()
        hand.widget = InpaintWidget(viewer)
    if between == "result as image":
        hand.widget.image.value = viewer.layers["sand result"]
    if between == "new mask":
        hand.widget.new_mask()
    hand.run(40, 60)
    state = hand.state()
    consistent(state, SAND)
    assert_array_equal(state[0][record == 1], first[record == 1])
    assert (state[-1][20, 20], state[-1][40, 60]) == (1, 2)
    assert len(viewer.layers) == 7 + (between == "new mask")
    assert_array_equal(image.data, SAND)
    mask = hand.widget.mask.value
    assert viewer.layers[-1] is viewer.layers.selection.active is mask
    assert (mask.mode, mask.visible) == ("paint", True)


def test_a_fill_is_redone_if_it_is_painted_over_or_nothing_is_new(hand):
    hand.open(SAND)
    hand.run(20, 20)
    hand.run(40, 60)
    before = hand.state()[0]
    hand.press(hand.widget.run)
    again, *_, record = hand.state()
    assert_array_equal(again != before, record == 2)
    hand.widget.new_mask()
    hand.widget.mask.value.brush_size = 7
    hand.run(20, 20)
    assert_array_equal(hand.state()[0] != again, record == 1)


def test_slices_add_up_and_an_unpainted_one_changes_nothing(hand, viewer):
    hand.open(STACK, scale=(3, 2, 2), contrast_limits=(50, 150), colormap="green")
    hand.widget.scope.value = "slice"
    for plane in (2, 0):
        viewer.dims.set_point(0, 3 * plane)
        hand.run(plane, 30, 30)
    state = hand.state()
    consistent(state, STACK)
    assert state[-1].max((1, 2)).tolist() == [2, 0, 1]
    viewer.dims.set_point(0, 3)
    hand.press(hand.widget.run)
    assert "nothing new" in hand.widget.status.value
    assert same(hand.state(), state)
    result = viewer.layers["sand result"]
    assert (*result.scale, *result.contrast_limits) == (3, 2, 2, 50, 150)
    assert result.colormap.name == "green"


def test_undo_and_redo_go_through_every_state(hand, viewer):
    holed = SAND.copy()
    holed[50:54, 10:14] = np.nan
    hand.open(holed)
    states = []
    for step in (
        lambda: hand.heal(20, 20),
        lambda: hand.heal(22, 24),
        lambda: hand.press(hand.widget.redraw),
        lambda: hand.press(hand.widget.run),
        lambda: hand.press(hand.widget.redraw),
    ):
        step()
        assert not any(same(hand.state(), earlier) for earlier in states)
        states.append(hand.state())
    assert [bool(np.isnan(x[0]).any()) for x in states] == [True] * 3 + [False] * 2
    for state in states[::-1]:
        assert same(hand.state(), state)
        hand.widget.retouch.undo_button.native.click()
    assert_array_equal(hand.state()[0], holed)
    assert not hand.widget.retouch.undo_button.enabled
    for state in states:
        hand.widget.retouch.redo_button.native.click()
        assert same(hand.state(), state)
    assert len(viewer.layers["sand record"].features) == 3


def test_another_draw_after_an_undo_is_of_the_spot_before(hand):
    hand.open(SAND)
    hand.run(20, 20)
    before, *_, record = hand.state()
    hand.run(40, 60)
    hand.widget.retouch.undo()
    hand.press(hand.widget.redraw)
    assert_array_equal(hand.state()[0] != before, record == 1)


def test_strokes_wait_their_turn_and_leave_the_mask_as_it_was(hand):
    hand.open(SAND)
    hand.paint(50, 10)
    mask, spots = hand.widget.mask.value, [(10, 10 * n) for n in range(1, 8)]
    painted = mask.data.copy()
    hand.widget.retouch.heal_box.value = True
    for spot in spots:
        hand.paint(*spot)
    hand.widget.retouch.undo()
    hand.finish()
    state = hand.state()
    consistent(state, SAND)
    assert [state[-1][spot] for spot in [*spots, (50, 10)]] == [1, 2, 3, 4, 5, 6, 0, 0]
    assert_array_equal(mask.data, painted)


def test_a_stroke_is_the_librarys_fill_and_is_not_led_by_a_marked_flaw(hand):
    flawed = SAND.copy()
    flawed[30, 36] = 1e4
    hand.open(flawed)
    hand.widget.mask.value.data[30, 36] = hand.widget.seed.value = 1
    hand.heal(30, 32)
    state = hand.state()
    expected = gt.inpaint(np.ma.masked_greater(flawed, 1e3), state[-1], missing="keep", seed=1)
    for role, values in zip(ROLES[:4], state, strict=False):
        assert_allclose(values[state[-1] > 0], getattr(expected, role)[state[-1] > 0])


def test_a_stroke_inside_a_fill_is_no_surer_than_that(hand):
    hand.open(SAND)
    hand.widget.mask.value.brush_size = 24
    hand.run(30, 40)
    variance = hand.state()[3][30, 40]
    hand.widget.mask.value.brush_size = 3
    hand.heal(30, 40)
    consistent(hand.state(), SAND)
    assert hand.state()[-1][30, 40] == 2
    assert hand.state()[3][30, 40] == pytest.approx(variance, rel=0.1)


@pytest.mark.parametrize("channels", [3, 4])
def test_colour_is_healed(hand, channels):
    colour = np.dstack([*STACK, 255 + 0 * SAND])[..., :channels].astype(np.uint8)
    hand.open(colour)
    hand.heal(20, 20)
    hand.widget.retouch.heal_box.value = False
    hand.run(40, 60)
    result, kriging, innovation, _, record = hand.state()
    assert_array_equal(result[record == 0], colour[record == 0])
    assert (result != colour).any(-1)[record > 0].mean() > 0.9
    assert_allclose(result[..., :3], kriging[..., :3] + innovation, atol=0.51)


def test_classes_are_healed_with_classes(hand, viewer):
    hand.widget.image.value = viewer.add_labels(np.where(SAND > 100, 3, 9), name="sand")
    hand.widget.retouch.heal_box.value = True
    hand.heal(30, 30)
    assert [x.name for x in viewer.layers] == ["sand", "sand result", "sand record", "sand mask"]
    assert np.unique(viewer.layers["sand result"].data).tolist() == [3, 9]
    assert viewer.layers["sand record"].data[30, 30] == 1


@pytest.mark.parametrize("setting", ["volume", "region", "example", "kernel", "grow"])
def test_a_stroke_follows_the_settings(hand, viewer, setting):
    hand.open(STACK)
    widget, mask = hand.widget, hand.widget.mask.value
    if setting == "region":
        widget.region.value = viewer.add_labels(np.ones(SAND.shape, int), name="a region")
    elif setting == "example":
        widget.region.value = viewer.add_image(STACK[2], name="sand reference")
    else:
        name, value = {"volume": ("scope", "volume"), "kernel": ("model", "matern")}.get(
            setting, ("grow", 2)
        )
        getattr(widget, name).value = value
    assert widget.mask.value is mask
    hand.heal(1, 30, 30)
    hand.press(widget.redraw)
    consistent(hand.state(), STACK)
    (fill,) = viewer.layers["sand record"].metadata["gausstex"]["fills"]
    key, value = {
        "volume": ("spatial_dims", 3),
        "region": ("region", "a region"),
        "example": ("example", "sand reference"),
        "kernel": ("model", "matern"),
        "grow": ("grow", 2),
    }[setting]
    assert fill[key] == value
    assert bool(hand.state()[-1][1, 30, 35]) == (setting == "grow")


@pytest.mark.parametrize("scope", ["slice", "stack"])
def test_a_lazy_pyramid_is_retouched_without_being_loaded(hand, viewer, monkeypatch, scope):
    monkeypatch.setattr(grid, "MOST_LOADED", 1000)
    read = set()

    def block(values, block_id=None):
        read.add(block_id[0])
        return values

    lazy = da.from_array(STACK, (1, 32, 40)).map_blocks(block, meta=STACK[:0])
    hand.open([lazy, da.from_array(STACK[:, ::2, ::2])], contrast_limits=(50, 150))
    viewer.dims.set_point(0, 1)
    read.clear()
    hand.heal(1, 20, 20)
    assert read == {1}
    healed = hand.state()
    hand.widget.retouch.heal_box.value, hand.widget.scope.value = False, scope
    hand.run(1, 40, 60)
    state = hand.state()
    consistent(state, STACK)
    assert (state[-1][1, 20, 20], state[-1][1, 40, 60]) == (1, 2)
    coarse, *_, record = hand.state(level=1)
    assert (record[1, 10, 10], record[1, 20, 30]) == (1, 2)
    assert coarse[1, 10, 10] == pytest.approx(state[0][1, 20:22, 20:22].mean())
    assert coarse[1, 20, 30] == pytest.approx(state[0][1, 40:42, 60:62].mean())
    hand.widget.retouch.undo()
    assert same(hand.state(), healed)


def test_a_plane_too_large_to_paint_is_healed_by_lasso(hand, monkeypatch):
    monkeypatch.setattr(grid, "MOST_LOADED", 1000)
    monkeypatch.setattr(marks, "_LARGEST_PAINTED", 1000)
    hand.open(da.from_array(SAND))
    hand.widget.retouch.heal_box.value = True
    mask = hand.widget.mask.value
    mask.add_polygons([[(10, 10), (10, 20), (20, 15)]])
    hand.finish()
    consistent(hand.state(), SAND)
    assert (hand.state()[-1][13, 15], mask.nshapes) == (1, 0)


def test_other_jobs_leave_the_retouching_alone(hand, viewer):
    image = hand.open(SAND)
    hand.heal(20, 20)
    state = hand.state()
    layers.publish(viewer, layers.upscale(image, 2, seed=1))
    hand.widget.margin.value = 2
    hand.press(hand.widget.run)
    assert same(hand.state(), state)
    assert_array_equal(viewer.layers["sand extended result"].data[2:-2, 2:-2], state[0])


def test_a_renamed_result_is_kept_and_the_work_goes_on(hand, viewer):
    hand.open(SAND)
    hand.heal(20, 20)
    first = hand.state()[0]
    viewer.layers["sand result"].name = "so far"
    hand.heal(40, 60)
    consistent(hand.state(), SAND)
    assert hand.state()[-1].max() == 2
    assert_array_equal(viewer.layers["so far"].data, first)


def test_deleting_the_result_starts_afresh(hand, viewer):
    hand.open(SAND)
    hand.heal(20, 20)
    viewer.layers.remove("sand result")
    hand.heal(40, 60)
    consistent(hand.state(), SAND)
    assert (hand.state()[-1][20, 20], len(viewer.layers)) == (0, 7)


def test_a_files_no_data_and_header_reach_the_fill(hand, viewer):
    holed = SAND.copy()
    holed[5:9, 5:9] = -9999
    hand.open(holed, metadata={"nodata": -9999, "source_file": {"path": "sand.tif"}})
    hand.press(hand.widget.run)
    result = viewer.layers["sand result"]
    assert result.data.min() > 0
    assert (result.metadata["nodata"], result.metadata["source_file"]["path"]) == (
        -9999,
        "sand.tif",
    )
    assert "nodata" not in viewer.layers["sand variance"].metadata
    viewer.add_image(SAND)
    assert hand.widget.nodata.value is None


@pytest.mark.parametrize("how", ["in place", "new data", "zarr", "dask", "large zarr", "colour"])
@pytest.mark.parametrize("step", ["run", "heal", "redraw", "undo"])
def test_a_change_elsewhere_is_seen_and_the_fills_stay(hand, monkeypatch, how, step):
    if how == "large zarr":
        monkeypatch.setattr(grid, "MOST_LOADED", 1000)
    now = np.dstack(STACK).astype(np.uint8) if how == "colour" else SAND.copy()
    kind = zarr.array if "zarr" in how else da.from_array if how == "dask" else np.array
    image = hand.open(kind(now))
    hand.run(20, 20)
    hand.run(20, 40)
    first, *_, record = hand.state()
    now[50:54, 10:14] = 77
    if how == "new data":
        image.data = now.copy()
    else:
        image.data[50:54, 10:14] = 77
    if step in ("run", "heal"):
        getattr(hand, step)(40, 60)
    else:
        hand.press(hand.widget.redraw if step == "redraw" else hand.widget.retouch.undo)
    result, kriging, *_, after = hand.state()
    assert after.max() == {"redraw": 2, "undo": 1}.get(step, 3), hand.widget.status.value
    assert_array_equal(result[after == 0], now[after == 0])
    assert_allclose(kriging[after == 0], now[after == 0])
    assert_array_equal(result[record == 1], first[record == 1])
    for _ in range(4):
        hand.widget.retouch.undo()
    assert_array_equal(hand.state()[0], now)


def test_paint_on_a_class_map_and_on_its_result_both_stay(hand, viewer):
    image = hand.widget.image.value = viewer.add_labels(np.where(SAND > 100, 3, 9), name="sand")
    hand.widget.new_mask()
    hand.run(20, 20)
    image.paint((50, 10), 7)
    viewer.layers["sand result"].paint((10, 70), 5)
    hand.run(40, 60)
    assert viewer.layers["sand result"].data[[50, 10], [10, 70]].tolist() == [7, 5]


def test_a_change_at_a_fill_takes_only_that_one_back(hand, viewer):
    image = hand.open(SAND.copy())
    for column in (20, 40, 60):
        hand.heal(20, column)
        hand.press(hand.widget.redraw)
    before = hand.state()[0]
    image.data[20, 40] = 77
    hand.heal(50, 20)
    state = hand.state()
    consistent(state, image.data)
    assert state[-1][[20, 20, 20, 50], [20, 40, 60, 20]].tolist() == [1, 0, 2, 3]
    assert "changed at them: 1." in hand.widget.status.value
    assert_array_equal(viewer.layers["sand earlier result"].data, before)
    for _ in range(5):
        hand.widget.retouch.undo()
    assert_array_equal(hand.state()[0], image.data)


def test_a_marked_hole_is_filled_anew_when_its_surroundings_change(hand, viewer):
    image = hand.open(SAND.copy())
    hand.run(20, 20)
    image.data[hand.state()[-1] == 0] += 1000
    image.reset_contrast_limits()
    hand.run(40, 60)
    assert hand.state()[0].min() > 1000
    assert viewer.layers["sand result"].contrast_limits == image.contrast_limits


@pytest.mark.parametrize("step", ["run", "heal"])
def test_the_layers_follow_the_image_through_the_world(hand, viewer, step):
    image = hand.open(SAND)
    hand.run(20, 20)
    place = {"scale": (2, 3), "translate": (5, -7), "rotate": 30, "shear": [0.2], "units": "mm"}
    place["affine"] = np.diag([2.0, 1, 1])
    for layer in (image, hand.widget.mask.value):
        for key, value in place.items():
            setattr(layer, key, value)
    getattr(hand, step)(40, 60)
    assert hand.state()[-1][[20, 40], [20, 60]].tolist() == [1, 2]
    for role in ROLES:
        layer = viewer.layers[f"sand {role}"]
        assert_allclose(grid.data_to_world(layer), grid.data_to_world(image))
        assert layer.units == image.units


def test_a_stroke_in_a_mask_that_was_left_behind_heals_no_other_place(hand):
    image = hand.open(SAND)
    hand.heal(20, 20)
    image.translate = (10, 0)
    hand.paint(40, 60)
    hand.finish()
    assert "no longer lies" in hand.widget.status.value
    hand.press(hand.widget.run)
    assert hand.state()[-1][[30, 40], 60].tolist() == [2, 0]


def test_the_keys_and_their_names_are_the_platforms(qapp, viewer, monkeypatch):
    monkeypatch.setattr(OperatingSystem, "is_mac", True)
    monkeypatch.setattr(OperatingSystem, "current", lambda: OperatingSystem.MACOS)
    widget = InpaintWidget(viewer)
    assert {KeyBinding.from_str(x) for x in ("Meta+Z", "Shift+Meta+Z")} <= set(viewer.keymap)
    assert "Cmd+Z" in widget.retouch.undo_button.tooltip


def test_a_tile_is_healed_and_filled_across_its_join(hand):
    hand.open(np.tile(SAND, (3, 3)))
    hand.widget.wraps.value, hand.widget.grow.value = "x", 2
    hand.heal(1, 0)
    hand.heal(100, 120)
    hand.widget.retouch.heal_box.value = False
    hand.run(150, 239)
    record = hand.state()[-1]
    assert (record[1, -1], record[-1, 0], record[100, 120], record[150, 0]) == (1, 0, 2, 3)
