"""Remake the pictures in docs/images: all, or those named.

With no display: xvfb-run python docs/make_images.py [textons.jpg ...]
The comparison with peers: python -m benchmarks shapes --sheet docs/images/shapes.jpg
"""

import sys
from pathlib import Path

import napari
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from qtpy.QtTest import QTest
from scipy import ndimage
from skimage import data, draw
from skimage.color import label2rgb
from skimage.registration import optical_flow_ilk
from skimage.restoration import inpaint_biharmonic

import napari_gausstex as gt
from napari_gausstex import _samples, layers
from napari_gausstex.layers.outputs.pieces import pieces
from napari_gausstex.synthesis.synthesize import pyramid
from napari_gausstex.widgets._demo import open_demo

IMAGES = Path(__file__).parent / "images"
LAWN, FUR = data.camera()[335:455, 392:], data.chelsea()[:90, 180:270]
WOOD = _samples.wood()[0][0][:88, :176]


def disc(image, radius=0.22):
    return np.hypot(*(np.indices(image.shape[:2]) / len(image) - 0.5)) < radius


def bare_panels(rows, columns):
    figure = Figure(figsize=(12, 0.3 + 12.3 * rows / columns), dpi=100, layout="compressed")
    return figure, figure.subplots(rows, columns, subplot_kw={"xticks": [], "yticks": []})


def save_overview(name):
    """Grain and shapes, each filled at the default settings."""
    (wood, *_), (knot, *_) = _samples.wood()
    brick = data.brick()[:256, :256]
    cases = {"a knot in wood": (wood, knot), "a wall": (brick, disc(brick, 0.125))}
    figure, grid = bare_panels(2, 5)
    for panels, (title, (image, mask)) in zip(grid, cases.items(), strict=True):
        fill = gt.inpaint(image, mask, seed=1)
        (method,) = {reason.split(":")[0] for reason in fill.report.methods}
        pictures = {
            title: image,
            f"filled ({method})": fill.result,
            "another draw": fill.resample(2).result,
            "the best guess": fill.kriging.clip(0, 255).astype(np.uint8),
        }
        for panel, (label, picture) in zip(panels, pictures.items(), strict=False):
            panel.imshow(picture, cmap="gray", vmin=image.min(), vmax=image.max())
            panel.set_title(label)
        panels[0].contour(mask != 0, levels=[0.5], colors="cyan", linewidths=1)
        panels[-1].imshow(np.sqrt(np.atleast_3d(fill.variance).mean(-1)), cmap="magma")
        panels[-1].set_title("its uncertainty")
    figure.savefig(IMAGES / name)


def halfway(before, after):
    """The frame between two, each moved by half of the optical flow."""
    flow, grid = optical_flow_ilk(before / 255, after / 255) / 2, np.indices(before.shape)
    moved = ((before, grid - flow), (after, grid + flow))
    return np.mean([ndimage.map_coordinates(*pair, mode="nearest") for pair in moved], 0)


def save_stacks(name):
    """The sample film beside the peers, which get neighbours with their own holes filled."""
    (film, *_), (mask, *_) = _samples.film()
    truth, mask = _samples.drifting().astype(float), mask != 0
    ours = gt.inpaint(film, mask, along=0, seed=1)
    cases = {"a blot": (5, 40, 38, 100), "dust": (2, 20, 120, 40), "a lost frame": (8, 46, 46, 100)}
    figure, grid = bare_panels(3, 7)
    for panels, (title, (t, top, left, side)) in zip(grid, cases.items(), strict=True):
        before, alone, after = (
            None if mask[i].all() else inpaint_biharmonic(film[i].astype(float), mask[i])
            for i in (t - 1, t, t + 1)
        )
        pictures = {
            title: film[t],
            "biharmonic": alone,
            "linear": (before + after) / 2,
            "optical flow": halfway(before, after),
            "our best guess": ours.kriging[t],
            "our draw": ours.result[t],
            "the truth": truth[t],
        }
        crop = np.s_[top : top + side, left : left + side]
        for panel, (label, picture) in zip(panels, pictures.items(), strict=True):
            shown = np.where(mask[t], 255 if picture is None else picture, film[t])[crop]
            panel.imshow(shown, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
            error = np.sqrt(np.mean((shown - truth[t][crop])[mask[t][crop]] ** 2))
            score = ": no fill" if picture is None else f": {error:.1f}"
            panel.set_title(label + score * (panel not in panels[[0, -1]]))
    figure.savefig(IMAGES / name)


def save_source(name):
    """A patch fill, the pieces that it was copied from, and its uncertainty."""
    image = data.camera()[60:316, 256:]
    mask = disc(image, 0.125)
    fill = gt.inpaint(image, mask, method="patches", seed=1)
    labels, _ = pieces(fill.source, originals=True)
    figure, panels = bare_panels(1, 3)
    panels[0].imshow(fill.result, cmap="gray")
    panels[0].contour(mask, levels=[0.5], colors="cyan", linewidths=1)
    panels[1].imshow(label2rgb(labels, fill.result, alpha=0.45))
    figure.colorbar(panels[2].imshow(np.sqrt(fill.variance), cmap="magma"))
    titles = "the fill", "each piece, and its original", "standard deviation, in grey levels"
    for panel, title in zip(panels, titles, strict=True):
        panel.set_title(title)
    figure.savefig(IMAGES / name)


def save_pairs(name, **images):
    """Each image with a disc marked, and with that disc filled by the Gaussian method."""
    figure, panels = bare_panels(1, 2 * len(images))
    for (title, image), before, after in zip(
        images.items(), panels[::2], panels[1::2], strict=True
    ):
        mask = disc(image)
        look = {"cmap": "gray", "vmin": image.min(), "vmax": image.max()}
        before.imshow(image, **look)
        before.contour(mask, levels=[0.5], colors="cyan", linewidths=1)
        before.set_title(f"{title}, with the mask")
        after.imshow(gt.inpaint(image, mask, method="gaussian", seed=1).result, **look)
        after.set_title(f"{title}, filled")
    figure.savefig(IMAGES / name)


def save_grid(name, *rows):
    """Rows of titled pictures. Grey ones of bytes share the lawn's contrast."""
    figure = Figure(figsize=(12, 0.2 + 12.8 * len(rows) / len(rows[0])), layout="compressed")
    grid = figure.subplots(len(rows), len(rows[0]), squeeze=False)
    for panels, row in zip(grid, rows, strict=True):
        for panel, (title, image) in zip(panels, row.items(), strict=True):
            low, high = (LAWN.min(), LAWN.max()) if image.dtype == np.uint8 else (0, 1)
            panel.imshow(image, cmap="gray", vmin=low, vmax=high, interpolation="nearest")
            panel.set_title(title, fontsize=10)
            panel.set_axis_off()
    figure.savefig(IMAGES / name, dpi=100)


def save_methods(name):
    def row(example):
        methods = ("gaussian", "spot_noise", "random_phase")
        draws = {x: gt.synthesize(example, (256, 256), method=x, seed=1) for x in methods}
        tile = gt.synthesize(example, (128, 128), tileable=True, seed=1)
        repeated = np.tile(tile, (2, 2, 1)[: tile.ndim])
        return {"example": framed(example, 256), **draws, "a tile, 2 x 2": repeated}

    save_grid(name, row(LAWN), row(WOOD))


def framed(image, side):
    """The image on white, so that it shows at the scale of its neighbours."""
    gaps = [((side - n) // 2, (side - n + 1) // 2) for n in image.shape[:2]]
    return np.pad(image, [*gaps, (0, 0)][: image.ndim], constant_values=255)


def save_textons(name):
    def row(kind):
        texton = gt.texton(WOOD, kind=kind, seed=1)
        spot = 0.5 + texton.spot / (2 * abs(texton.spot).max())
        return {
            f"{kind}, error {texton.error:.2f}": spot,
            **{
                f"{n} impacts a pixel": gt.synthesize(
                    texton, (160, 160), method="spot_noise", impacts=n, seed=1
                )
                for n in (3, 10, 30)
            },
            "the Gaussian limit": gt.synthesize(texton, (160, 160), seed=1),
        }

    save_grid(name, *map(row, ("synthesis", "luminance", "random_phase")))


def save_mixes(name):
    models, shape = [gt.estimate(WOOD), gt.estimate(FUR)], (200, 200)
    mixes = {
        f"mix {share}": gt.synthesize(gt.mix(models, [1 - share, share]), shape, seed=1)
        for share in (0, 0.5, 1)
    }
    ramp = np.linspace(0, 1, 50)[None]
    disc = (1.25 - np.hypot(*np.mgrid[-1:1:50j, -1:1:50j]) / 0.6).clip(0, 0.4) / 0.4
    varied = {
        f"varied by a {title}": gt.synthesize(models, shape, weights=weights, seed=1)
        for title, weights in {"ramp": ramp, "disc": disc}.items()
    }
    save_grid(name, mixes | varied)


def save_levels(name):
    """Coarse levels under the full resolution averaged."""
    levels = pyramid(LAWN, (100_000, 100_000), seed=1)
    fine, averaged, drawn = levels[0][:4096, :4096], {}, {}
    for level in (1, 2, 3, 4):
        side, block = 4096 >> level, 1 << level
        pair = fine.reshape(side, block, side, block).mean((1, 3)), levels[level][:side, :side]
        for row, title, image in zip((averaged, drawn), ("averaged", "drawn"), pair, strict=True):
            row[f"1/{block}, {title}"] = (image[:160, :160] - fine.mean()) / (
                6 * pair[0].std()
            ) + 0.5
    save_grid(name, averaged, drawn)


def save_upscaling(name):
    (reference, *_), (small, *_) = _samples.coarse()
    big = gt.upscale(small, 4, reference=reference, seed=1)
    inputs = {
        "the input, 64 x 64": small,
        "the reference": framed(reference, 256),
        "bicubic": np.array(Image.fromarray(small).resize((256, 256), Image.Resampling.BICUBIC)),
        "the true sharp image": _samples.plank((256, 256), seed=1),
    }
    outputs = {
        "kriging: the best guess": big.kriging,
        "result": big.result,
        "another draw": big.resample(2).result,
        "result with no reference": gt.upscale(small, 4, seed=1).result,
    }
    save_grid(
        name,
        *({title: x.clip(0, 255) / 255 for title, x in row.items()} for row in (inputs, outputs)),
    )


def save_scenes(name):
    def row(truth):
        side = len(truth)
        small = Image.fromarray(truth).resize((side // 4,) * 2, Image.Resampling.BICUBIC)
        big = gt.upscale(np.array(small), 4, seed=1)
        images = {
            "Lanczos, 4 times": np.array(small.resize((side, side), Image.Resampling.LANCZOS)),
            "kriging: the best guess": big.kriging,
            "result": big.result,
            "the true sharp image": truth,
        }
        return {title: x.clip(0, 255) / 255 for title, x in images.items()}

    crops = data.camera()[50:306, 120:376], data.immunohistochemistry()[128:384, 128:384]
    save_grid(name, *map(row, crops))


def save_models(name):
    (cloth, *_), (mask, *_) = _samples.cloth()
    given = napari.layers.Image(cloth), napari.layers.Labels(mask)
    fills = {
        kind: layers.inpaint(*given, model=kind, method="gaussian", seed=1)
        for kind in ("learnt", "texton", "spectral_mixture", "matern")
    }
    results = {kind: fill[0].data / 255 for kind, fill in fills.items()}
    guesses = {f"{kind}: kriging": fill[1].data / 255 for kind, fill in fills.items()}
    save_grid(name, {"the cloth": cloth / 255} | results, {"the mask": 1.0 * mask} | guesses)


def save_flaws(name):
    frame = _samples.sky()[0][0]
    mask = gt.find_flaws(frame)
    figure, panels = bare_panels(1, 3)
    shown = {"Raw": frame, "Found": 600 * mask, "Filled": gt.inpaint(frame, mask, seed=0).result}
    for panel, (title, image) in zip(panels, shown.items(), strict=True):
        panel.imshow(image, cmap="gray", vmin=80, vmax=600)
        panel.set_title(title)
    figure.savefig(IMAGES / name)


def save_stripes(name):
    section = _samples.curtains()[0][0]
    clean = gt.destripe(section)
    figure, panels = bare_panels(1, 3)
    shown = {"The section": section, "Result": clean.result, "Stripes": 125 + clean.stripes}
    for panel, (title, image) in zip(panels, shown.items(), strict=True):
        panel.imshow(image, cmap="gray", vmin=40, vmax=210)
        panel.set_title(title)
    figure.set_figheight(3.7)
    figure.savefig(IMAGES / name)


def open_widget(title, sample, **settings):
    viewer = napari.Viewer()
    viewer.open_sample("napari-gausstex", sample)
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", f"{title} texture")
    for control, value in (settings or {"seed": 1}).items():
        getattr(widget, control).value = value
    widget.run()
    return viewer, widget


def save_viewer(name, viewer, widget):
    viewer.window.resize(1200, 760)
    while widget.runner.busy:
        QTest.qWait(50)
    QTest.qWait(500)
    viewer.reset_view()
    screen = viewer.screenshot(canvas_only=False, flash=False)
    Image.fromarray(screen[..., :3]).save(IMAGES / name, quality=88)
    viewer.close()


def save_healing(name):
    """Three strokes over drawn scratches, an undo and a redo."""
    image, scratches = data.coffee(), [((60, 500), (130, 560)), ((300, 30), (370, 75))]
    scratches.append(((215, 505), (260, 570)))
    for start, end in scratches:
        rows, columns = draw.line(*start, *end)
        for shift in range(3):
            image[rows, columns + shift - 1] = 245, 240, 230
    viewer, frames = napari.Viewer(), []
    viewer.add_image(image, name="table")
    _, widget = viewer.window.add_plugin_dock_widget("napari-gausstex", "Inpaint texture")
    viewer.window._qt_viewer.dockLayerControls.hide()
    viewer.window.resize(1240, 480)

    def frame(milliseconds):
        while widget.runner.busy:
            QTest.qWait(20)
        QTest.qWait(100)
        screen = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)[..., :3])
        frames.append((screen, milliseconds))

    widget.seed.value, widget.retouch.heal_box.value = 1, True
    frame(0)
    viewer.reset_view()
    mask, frames[:] = widget.mask.value, []
    mask.brush_size = 11
    frame(1200)
    for start, end in scratches:
        with mask.block_history():
            for part in np.array_split(np.linspace(start, end, 24), 4):
                for point in part:
                    mask.paint(point, mask.selected_label)
                frame(120)
        frame(900)
    for step in (widget.retouch.undo, widget.retouch.redo):
        step()
        frame(1200)
    palette = frames[2][0].quantize(255)
    first, *rest = (x.quantize(palette=palette, dither=Image.Dither.NONE) for x, _ in frames)
    times = [time for _, time in frames]
    first.save(IMAGES / name, save_all=True, append_images=rest, duration=times, loop=0)
    viewer.close()


def save_tiles(name):
    """Photographs lit from one side, each above 3 x 3 of its tile."""
    (cloth, *_), (hole, *_) = _samples.cloth()
    photographs = {
        "brick": data.brick(),
        "gravel": data.gravel()[:200, :200],
        "wood": _samples.plank((200, 200), seed=1),
        "a weave": gt.inpaint(cloth, hole, seed=1).result,
    }
    figure, grid = bare_panels(2, 4)
    for panels, (title, image) in zip(grid.T, photographs.items(), strict=True):
        lit = (image.T * np.linspace(0.65, 1, image.shape[1])[:, None]).T.astype(np.uint8)
        sheet = np.tile(gt.make_tileable(lit, seed=1), (3, 3, 1)[: lit.ndim])
        for panel, label, picture in zip(panels, (title, "3 x 3 tiles"), (lit, sheet), strict=True):
            panel.imshow(picture, cmap="gray", vmin=lit.min(), vmax=lit.max())
            panel.set_title(label)
    figure.savefig(IMAGES / name, pil_kwargs={"quality": 60, "optimize": True})


def save_material(name):
    """Three maps made of one photograph, with a hole that is filled in all at once."""
    grey = data.gravel()[:200, :200]
    height = ndimage.gaussian_filter(grey / 255, 1.5)
    vectors = np.dstack([*(-12 * np.array(np.gradient(height))[::-1]), np.ones(grey.shape)])
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    maps = {
        "colour": (grey[..., None] * [1, 0.85, 0.65]).astype(np.uint8),
        "normal": np.rint(127.5 * (1 + vectors)).astype(np.uint8),
        "height": (65535 * height).astype(np.uint16),
    }
    hole, images = disc(grey), [napari.layers.Image(x, name=key) for key, x in maps.items()]
    filled = layers.together("inpaint", images, mask=napari.layers.Labels(hole), seed=1)
    figure, grid = bare_panels(1, 6)
    for before, after, image, fill in zip(grid[::2], grid[1::2], images, filled, strict=True):
        before.imshow((image.data.T * ~hole.T).T, cmap="gray", vmin=0, vmax=image.data.max())
        after.imshow(fill.data, cmap="gray", vmin=0, vmax=image.data.max())
        before.set_title(image.name)
        after.set_title("filled")
    figure.savefig(IMAGES / name, pil_kwargs={"quality": 70, "optimize": True})


PICTURES = {
    "heal.gif": save_healing,
    "inpainting.jpg": save_overview,
    "flaws.jpg": save_flaws,
    "stripes.jpg": save_stripes,
    "stacks.jpg": save_stacks,
    "source.jpg": save_source,
    "suits.jpg": lambda name: save_pairs(name, lawn=LAWN, fur=FUR),
    "viewer.jpg": lambda name: save_viewer(name, *open_demo("table", 1)),
    "methods.jpg": save_methods,
    "textons.jpg": save_textons,
    "tiles.jpg": save_tiles,
    "material.jpg": save_material,
    "mixes.jpg": save_mixes,
    "levels.jpg": save_levels,
    "synthesis-viewer.jpg": lambda name: save_viewer(name, *open_widget("Synthesize", "table")),
    "inspecting-viewer.jpg": lambda name: save_viewer(
        name, *open_widget("Inspect", "cloth", model="spectral_mixture")
    ),
    "models.jpg": save_models,
    "upscaling.jpg": save_upscaling,
    "upscaling-scenes.jpg": save_scenes,
    "upscaling-viewer.jpg": lambda name: save_viewer(name, *open_widget("Upscale", "coarse")),
}

for picture in sys.argv[1:] or PICTURES:
    PICTURES[picture](picture)
