"""Random numbers as a function of seed and position, so that no tiling can change them."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import blake2b
from itertools import product
from math import prod
from zlib import crc32

import numpy as np
from scipy import special

from napari_gausstex._types import Array, Shape, trailing
from napari_gausstex.numerics import fourier
from napari_gausstex.numerics.box import Box
from napari_gausstex.numerics.torus import Torus

# These sides and the key below define what a seed means: changing them changes every draw.
_BLOCK = {2: 128, 3: 32}


@dataclass(frozen=True)
class WhiteNoise:
    """An endless field of independent standard normal numbers."""

    seed: int
    plane: Shape = ()
    """The plane's index in its stack; the first plane shares its noise with a lone image."""

    def generator(self, stream: str, block: Shape = ()) -> np.random.Generator:
        """The generator of one block of one named stream."""
        plane = self.plane if any(self.plane) else ()
        numbers = crc32(stream.encode()), len(plane), *plane, *block
        seed = self.seed.to_bytes(4 * (self.seed.bit_length() // 32 + 1), "little")
        key = struct.pack(f"<{len(numbers)}q", *numbers) + seed
        return np.random.Generator(np.random.SFC64(np.frombuffer(key, "<u4")))

    def __call__(self, stream: str, channels: int, origin: Shape, shape: Shape) -> Array:
        """The numbers ``(channels, *shape)`` from `origin` on, as float32."""
        side, noise = _BLOCK[len(shape)], np.empty((channels, *shape), np.float32)
        size = (channels, *[side] * len(shape))
        # Neighbouring windows share the blocks under their halos.
        block = _remembered if prod(size) <= 1 << 16 else _block
        spans = (_overlaps(int(a), n, side) for a, n in zip(origin, shape, strict=True))
        for parts in product(*spans):
            index, inside, place = zip(*parts, strict=True)
            noise[trailing(*place)] = block(self, stream, index, size)[trailing(*inside)]
        return noise

    def _draw(self, generator: np.random.Generator, stream: str, shape: Shape) -> Array:  # noqa: ARG002
        return generator.standard_normal(shape, np.float32)


@dataclass(frozen=True)
class Impacts(WhiteNoise):
    """In place of the texture's noise, the counts of a Poisson process on the pixels."""

    intensity: float = 1.0

    def _draw(self, generator: np.random.Generator, stream: str, shape: Shape) -> Array:
        if stream != "texture":
            return super()._draw(generator, stream, shape)
        area = prod(shape[1:])
        points = (
            generator.integers(area, size=generator.poisson(self.intensity * area))
            for _ in range(shape[0])
        )
        return np.reshape([np.bincount(hits, minlength=area) for hits in points], shape)


class RandomPhases(WhiteNoise):
    """White noise whose spectrum on the box asked for has modulus 1, and mean 0."""

    def __call__(self, stream: str, channels: int, origin: Shape, shape: Shape) -> Array:
        """See `WhiteNoise`."""
        spectrum = fourier.forward(
            super().__call__(stream, channels, origin, shape) * np.ones(1), shape
        )
        spectrum *= np.sqrt(prod(shape)) / abs(spectrum).clip(1e-300)
        spectrum[trailing(*[0] * len(shape))] = 0
        return fourier.backward(spectrum, shape)


def _block(noise: WhiteNoise, stream: str, index: Shape, shape: Shape) -> Array:
    return noise._draw(noise.generator(stream, index), stream, shape)


_remembered = lru_cache(maxsize=512)(_block)


def _overlaps(start: int, length: int, side: int) -> Iterator[tuple[int, slice, slice]]:
    """Along one axis: each block's index, the part of it that is wanted, and where that goes."""
    for index in range(start // side, -(-(start + length) // side)):
        first, last = max(start, index * side), min(start + length, (index + 1) * side)
        yield (
            index,
            slice(first - index * side, last - index * side),
            slice(first - start, last - start),
        )


def tiled(
    noise: WhiteNoise, period: Shape, stream: str, channels: int, origin: Shape, shape: Shape
) -> Array:
    """The `noise` of the first `period`, repeated for ever along the axes where it is not 0."""
    if not any(period):
        return noise(stream, channels, origin, shape)
    torus = Torus.round(Box.whole(period), [*map(bool, period)])
    return torus.read(
        lambda box: noise(stream, channels, box.start, box.shape), Box.at(origin, shape)
    )


def noise_at(noises: Sequence[WhiteNoise], stream: str, channels: int, points: Array) -> Array:
    """Other numbers ``(noises, channels, n)``, for a few `points` ``(dims, n)`` and many seeds.

    Each is a hash of its key and its place, by SplitMix64's mixing, so no block is drawn.
    """
    keys = (repr((x.seed, x.plane if any(x.plane) else (), stream)).encode() for x in noises)
    state = np.frombuffer(b"".join(blake2b(key, digest_size=8).digest() for key in keys), "<u8")
    state = state[:, None, None]
    for numbers in (np.arange(channels)[:, None], *points):
        state = state + (numbers + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            state = (state ^ state >> np.uint64(shift)) * np.uint64(factor)
        state ^= state >> np.uint64(31)
    return special.ndtri(((state >> np.uint64(12)) + 0.5) / 2**52)
