"""What a user might pick instead. Each fill takes (image, mask); each library loads when used."""

import numpy as np


def biharmonic(image, mask):
    from skimage.restoration import inpaint_biharmonic

    return inpaint_biharmonic(
        image.astype(float), mask, channel_axis=2 if image.ndim == 3 else None
    )


def telea(image, mask):
    import cv2

    return cv2.inpaint(image, mask.view(np.uint8), 3, cv2.INPAINT_TELEA)


def shift_map(image, mask):
    return _xphoto(image, mask, "INPAINT_SHIFTMAP")


def frequency_selective(image, mask):
    return _xphoto(image, mask, "INPAINT_FSR_FAST")


def _xphoto(image, mask, algorithm):
    import cv2

    filled = np.empty_like(image)
    cv2.xphoto.inpaint(image, (~mask).view(np.uint8), filled, getattr(cv2.xphoto, algorithm))
    return filled


def patch_match(image, mask):
    from patchmatch_cython import inpaint_pyramid

    return inpaint_pyramid(image, mask, seed=0)


def white_noise(image, mask):
    known = image[~mask]
    noise = np.random.default_rng(0).normal(known.mean(0), known.std(0), image.shape)
    return np.where(mask.reshape(*mask.shape, *[1] * (image.ndim - 2)), noise, image)


def _gstools_model(variance):
    import gstools

    # Not fitted, which would only add to its time; so its quality says little about GSTools.
    return gstools.Exponential(dim=2, var=variance, len_scale=3)


def gstools_conditioned(image, mask):
    """A conditioned field for each channel, on the same border of 3 pixels."""
    import gstools
    from scipy import ndimage

    ring = ndimage.maximum_filter(mask, 7) & ~mask
    filled = image.astype(float)
    for channel in np.moveaxis(filled, -1, 0):
        known = channel[~mask]
        kriging = gstools.krige.Simple(
            _gstools_model(known.var()),
            np.nonzero(ring),
            channel[ring],
            mean=known.mean(),
            pseudo_inv=False,
        )
        channel[mask] = gstools.CondSRF(kriging)(np.nonzero(mask), seed=0)
    return filled


def gstools_field(side):
    import gstools

    return gstools.SRF(_gstools_model(1.0), seed=0).structured([np.arange(side)] * 2).max()


def bare_filtering(side):
    """The least that a filtered noise can cost on one core: the noise and two FFTs."""
    from scipy import fft

    generator, gain = np.random.default_rng(0), np.ones((1024, 513), np.complex64)
    for _ in range((side // 1024) ** 2):
        fft.irfft2(fft.rfft2(generator.standard_normal((1024, 1024), np.float32)) * gain)


def fft_round_trip(shape):
    from scipy import fft

    values = np.random.default_rng(0).random(shape)
    return lambda: fft.irfft2(fft.rfft2(values)).shape
