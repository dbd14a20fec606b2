"""An endless texture, of one model or of several, that can be drawn anywhere."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from typing import Any, Literal

import numpy as np

from napari_gausstex._cached import cached_property
from napari_gausstex._types import Array, Shape, per_channel, trailing
from napari_gausstex.draws import gaussian
from napari_gausstex.draws.noise import Impacts, RandomPhases, WhiteNoise, tiled
from napari_gausstex.inputs.checks import fits_in_memory
from napari_gausstex.inputs.values import ValueRange
from napari_gausstex.kriging.observation import Observation
from napari_gausstex.learning.estimators import from_spectrum
from napari_gausstex.models.layout import Layout
from napari_gausstex.models.model import Embedding, Model
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.threads import each
from napari_gausstex.synthesis import whole_numbers
from napari_gausstex.synthesis.marginal import Marginal, seen_in
from napari_gausstex.tiling.lazy import Renderer

Method = Literal["gaussian", "spot_noise", "random_phase"]

_TILES = {2: (512, 1024, 2048), 3: (128, 256)}
_REACHES_IN_A_TILE = {2: 4, 3: 2}
_embedding = lru_cache(maxsize=4)(Embedding)  # tiles of one size share the root's spectrum


@dataclass(frozen=True, eq=False)
class WeightMap:
    """Weights ``(models, *coarse)`` stretched over a box."""

    weights: Array
    box: Box

    def on(self, box: Box) -> Array:
        """The weights ``(models, *box)``, interpolated linearly."""
        weights = self.weights
        spans = zip(box.start, box.stop, self.box.start, self.box.shape, strict=True)
        places = [
            ((np.arange(a, b) - first + 0.5) * have / length - 0.5).clip(0, have - 1)
            for (a, b, first, length), have in zip(spans, weights.shape[1:], strict=True)
        ]
        weights = weights[trailing(*(slice(int(x[0]), int(x[-1]) + 2) for x in places))]
        for axis, place in enumerate(places, 1):
            below = place.astype(int) - int(place[0])
            low, high = (weights.take(index, axis, mode="clip") for index in (below, below + 1))
            weights = low + (high - low) * (place % 1).reshape(-1, *[1] * (len(places) - axis))
        return weights


@dataclass(frozen=True, eq=False)
class EndlessTexture:
    """A `Renderer` whose pixels depend on its models, its seed and their position alone."""

    models: tuple[Model, ...]
    allowed: ValueRange
    """What the user allows; the models' histograms may allow less."""
    seed: int
    method: Method = "gaussian"
    impacts: float = 50
    histogram: bool = False
    weights: WeightMap | None = None
    period: Shape | None = None

    @property
    def layout(self) -> Layout:
        """The dtype and channel axis of its pixels."""
        return self.allowed.layout

    @property
    def channels(self) -> int:
        """The number of channels."""
        return len(self.models[0].mean)

    def render(self, box: Box) -> Array:
        """The pixels ``(channels, *box)`` in the layout's dtype."""
        out = canvas(self, box)
        if box.is_empty:
            return out
        side = self._tile_side(box)
        tiles = [
            Box.at(np.add(cell.start, box.start), cell.shape) & box
            for _, cell in Box.whole(box.shape).cells(side)
        ]
        if len(tiles) == 1:
            return each(self._pixels, tiles)[0]
        each(lambda tile: np.copyto(out[tile.within(box)], self._pixels(tile)), tiles)
        return out

    def _pixels(self, box: Box) -> Array:
        if not self._rounds_singles:
            return self._range.cast(self.values(box))
        embedding = _embedding(self.models[0], box.shape, 1, np.dtype(np.float32))
        noise, mean = self._repeated(WhiteNoise(self.seed)), self._marginals[0].level
        whole = whole_numbers.rounded_draw(embedding, noise, box.start, mean)
        low, high = (per_channel(x.astype(whole.dtype), whole) for x in self._range.limits)
        return whole.clip(low, high, out=whole).astype(self.layout.dtype)

    @cached_property
    def _rounds_singles(self) -> bool:
        """Whether the pixels are just one Gaussian draw, rounded and clipped, and few are ties."""
        return (
            self.layout.dtype.kind in "iu"
            and self.layout.dtype.itemsize <= 2  # single precision holds their limits
            and self.method == "gaussian"
            and self.weights is None
            and self.allowed.nodata is None
            and not self._range.normals
            and self._marginals[0].ranks is None
            and whole_numbers.is_quicker(self.models[0], self._marginals[0].level)
        )

    def _tile_side(self, box: Box) -> int:
        if self.models[0].period:  # any part of it costs the whole period
            return max(box.shape)
        # Small tiles stay in the cache, but a long reach would waste them on their halos.
        dims = len(box.shape)
        least = _REACHES_IN_A_TILE[dims] * max(self.models[0].reach)
        return next((side for side in _TILES[dims] if side >= least), _TILES[dims][-1])

    def values(self, box: Box) -> Array:
        """The pixels ``(channels, *box)`` before rounding."""
        if self.weights is None:
            deviations = self._deviations(self._latent, box)
            return self._marginals[0].values(deviations, self._latent.pixel_covariance.diagonal())
        weights = self.weights.on(box)
        used = [index for index, weight in enumerate(weights) if weight.any()]
        mixed = sum(weights[k] * self._deviations(self.models[k], box) for k in used)
        # The models' draws are not in step, so their mean is duller than either: make up for it.
        variance = np.einsum("k...,ckl,l...->c...", weights, self._overlaps, weights, optimize=True)
        standard = mixed / np.sqrt(variance.clip(1e-300))
        stds = np.sqrt(np.einsum("ckk->kc", self._overlaps))

        def shaped(k: int) -> Array:
            variance = self.models[k].pixel_covariance.diagonal()
            return self._marginals[k].values(standard * per_channel(stds[k], standard), variance)

        return reduce(np.add, (weights[k] * shaped(k) for k in used))

    def _deviations(self, model: Model, box: Box) -> Array:
        embed = Embedding if model.period else _embedding
        # Integers get double precision, so that chunking does not change how a value rounds.
        embedding = embed(model, box.shape, 1, self.layout.float_dtype)
        noise: Any = (RandomPhases if self.method == "random_phase" else WhiteNoise)(self.seed)
        convolve: gaussian.Convolve = gaussian.by_fourier
        if self.method == "spot_noise":
            from napari_gausstex.draws.spot_noise import by_stamping

            noise = Impacts(self.seed, intensity=self._intensity)
            convolve = partial(by_stamping, self._intensity)
        noise = noise if self.method == "random_phase" else self._repeated(noise)
        return model.deviations(gaussian.draw(embedding, noise, box.start, convolve))

    def _repeated(self, noise: WhiteNoise) -> gaussian.Noise:
        return partial(tiled, noise, self.period) if self.period else noise

    @cached_property
    def _range(self) -> ValueRange:
        """The values that any of the models could hold."""
        own = [seen_in(model, self.allowed) for model in self.models]
        low = np.min([values.low for values in own], 0)
        held = replace(self.allowed, low=low, counts=all(values.counts for values in own))
        if len({values.normals for values in own}) == 1:
            held = replace(held, normals=own[0].normals)
        if held.is_stated or self.layout.dtype != np.float32:
            return held
        # A presumed floor need not be exact, and would widen every tile to double precision.
        return replace(held, low=low.astype(np.float32), high=held.high.astype(np.float32))

    @cached_property
    def _marginals(self) -> list[Marginal]:
        return [
            Marginal.of(model, seen_in(model, self.allowed), histogram=self.histogram)
            for model in self.models
        ]

    @cached_property
    def _latent(self) -> Model:
        """What a single model is drawn as. A spot, or a Fourier modulus, is kept as it is."""
        kept = self.histogram or self.method != "gaussian"
        model = self.models[0]
        return model if kept else self._marginals[0].latent(model, self.layout.dtype)

    @cached_property
    def _intensity(self) -> float:
        """The points of the Poisson process on one pixel."""
        areas = (np.count_nonzero(model.root.any((0, 1))) for model in self.models)
        return self.impacts / min((area for area in areas if area), default=1)

    @cached_property
    def _overlaps(self) -> Array:
        """``(channels, models, models)``: the covariance between the models' draws at a pixel."""
        sizes = np.max([model.root.shape[1:] for model in self.models], 0)
        torus = self.models[0].period or tuple(sizes[1:].tolist())
        roots = np.zeros((self.channels, len(self.models), sizes[0], *torus))
        for index, model in enumerate(self.models):
            spectrum = fourier.forward_centred(model.deviations(model.root), torus)
            roots[:, index, : spectrum.shape[1]] = fourier.backward(spectrum, torus)
        flat = roots.reshape(*roots.shape[:2], -1)
        return flat @ flat.mT

    def halved(self, seed: int) -> "EndlessTexture":
        """Another draw, from the law of this one averaged over blocks of two pixels a side."""
        weights = self.weights and replace(self.weights, box=halved_box(self.weights.box))
        means = replace(self._range, counts=False)
        return EndlessTexture(tuple(map(_binned, self.models)), means, seed, weights=weights)


def canvas(texture: Renderer, box: Box) -> Array:
    """An empty array for the pixels of a box, if they fit in memory."""
    shape, dtype = (texture.channels, *box.shape), texture.layout.dtype
    remedy = "Pass chunks= to get a lazy array, and read a part of it."
    fits_in_memory(shape, remedy, 2 * dtype.itemsize)
    return np.empty(shape, dtype)


def halved_box(box: Box) -> Box:
    """The box on a grid of blocks of two pixels a side."""
    return Box.at([a // 2 for a in box.start], [-(-n // 2) for n in box.shape])


def _binned(model: Model) -> Model:
    # Averaging the law, not the pixels, keeps mean and spectrum without drawing the fine level.
    if not model.basis.size:
        return model
    dims = model.spatial_dims
    binning = Observation(np.ones((1,) * dims, bool), np.full((2,) * dims, 0.5**dims), 2)
    torus = fourier.fast_shape((max(3 * reach // 2, 32) for reach in model.reach), 2)
    coarse = binning.covariance(model.circulant(torus), model.unmixing)
    return from_spectrum(model.mean, model.basis, coarse.spectrum, coarse.torus)
