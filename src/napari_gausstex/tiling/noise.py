"""Random numbers as a function of seed and position, so that no tiling can change them."""

from dataclasses import dataclass
from zlib import crc32

import numpy as np

from napari_gausstex._types import Array, Shape
from napari_gausstex.tiling.box import Box

# These sides and the key below define what a seed means: changing them changes every draw.
_BLOCK = {2: 64, 3: 16}


@dataclass(frozen=True)
class WhiteNoise:
    """An endless field of independent standard normal numbers."""

    seed: int
    plane: Shape = ()
    """The plane's index in its stack; the first plane shares its noise with a lone image."""

    def generator(self, stream: str, block: Shape = ()) -> np.random.Generator:
        """The generator of one block of one named stream."""
        plane = self.plane if any(self.plane) else ()
        key = np.array([crc32(stream.encode()), len(plane), *plane, *block], np.int64)
        words = np.concatenate([key.view(np.uint32), _words(self.seed)])
        return np.random.Generator(np.random.SFC64(words))

    def __call__(self, stream: str, channels: int, origin: Shape, shape: Shape) -> Array:
        """The numbers ``(channels, *shape)`` from `origin` on, as float32."""
        box = Box.at(origin, shape)
        noise = np.empty((channels, *shape), np.float32)
        for index, block in box.cells(_BLOCK[len(shape)]):
            numbers = self.generator(stream, index).standard_normal(
                (channels, *block.shape), np.float32
            )
            shared = box & block
            noise[shared.within(box)] = numbers[shared.within(block)]
        return noise


def _words(seed: int) -> Array:
    return np.frombuffer(seed.to_bytes(4 * (seed.bit_length() // 32 + 1), "little"), "<u4")
