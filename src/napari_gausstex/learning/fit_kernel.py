"""`fit_kernel`: a parametric model, for regular textures."""

from typing import Any, Literal, get_args

from napari_gausstex._progress import Progress
from napari_gausstex.inputs import checks, images
from napari_gausstex.inputs.labelled import labelled
from napari_gausstex.learning.kernels import averaging, fitting
from napari_gausstex.learning.kernels.families import FAMILIES, Product
from napari_gausstex.learning.kernels.model import from_fits
from napari_gausstex.learning.sites import read_example
from napari_gausstex.models.texture_model import KernelModel
from napari_gausstex.numerics.threads import running

MAX_COMPONENTS = 200
MAX_KRONECKER_SIDE = 320
MAX_CHANNELS = 8


@labelled
def fit_kernel(
    image: Any,
    region: Any = None,
    *,
    kernel: str = "spectral_mixture",
    components: int = fitting.COMPONENTS,
    start: fitting.Start | None = None,
    restarts: int = 0,
    variant: Literal["auto", "paper"] = "auto",
    seed: int | None = None,
    channel_axis: images.ChannelAxis = "auto",
    progress: Progress | None = None,
) -> KernelModel:
    """Fit a covariance kernel and a noise term by marginal likelihood.

    A spectral mixture carries a weave or a lattice across a hole in phase, even from a thin frame.
    By default it is an average of three, weighted by likelihood: free waves, a product over the
    axes, and the harmonics of a lattice. Another `start` gives the free waves alone.

    Parameters
    ----------
    image : array of shape ([planes, ...,] rows, columns[, channels])
        The example. Each principal axis of colour gets its own kernel.
    region : array of shape (rows, columns), optional
        Non-zero where the kernel is fitted; any shape will do.
    kernel : str
        ``"spectral_mixture"``, ``"spectral_mixture_product"``, ``"squared_exponential"``,
        ``"rational_quadratic"``, or Matérn's of smoothness 1/2, 3/2 or 5/2: ``"matern12"``,
        ``"matern"`` or ``"matern52"``.
    components : int
        The number of terms that a mixture starts with.
    start : {"peaks", "random", "spectrum"}, optional
        Start at the periodogram's peaks, or in either way of [1]_: at random frequencies up to
        Nyquist, or from a Gaussian mixture fitted to the spectrum. The default is ``"peaks"``,
        and ``"random"`` for the paper's variant.
    restarts : int
        Fit this many more times, and keep the likeliest.
    variant : {"auto", "paper"}
        ``"auto"`` maximises the debiased Whittle likelihood. ``"paper"`` is the slower Kronecker
        inference of [1]_, for the two kernels that are products over the axes. Its spectral
        mixture is ``"spectral_mixture_product"``.
    seed : int, optional
        Selects the random starts.
    channel_axis, progress
        As for `estimate`.

    Returns
    -------
    KernelModel
        A model like any other, with ``components``, ``noise`` and ``log_likelihood``.

    References
    ----------
    .. [1] D. I. Dimitrov, "Image Inpainting with Gaussian Processes", University of Edinburgh,
       2016.

    Examples
    --------
    >>> import numpy as np, napari_gausstex as gt
    >>> stripes = np.cos(2 * np.pi * np.arange(48) / 6) + np.random.default_rng(0).random((48, 48))
    >>> strongest = gt.fit_kernel(stripes, components=4, seed=0).components[0]
    >>> round(strongest.period, 1), round(strongest.direction) % 180
    (6.0, 0)
    """
    checks.choice("kernel", kernel, FAMILIES)
    checks.choice("variant", variant, ("auto", "paper"))
    if start is None:
        start = "random" if variant == "paper" else "peaks"
    checks.choice("start", start, get_args(fitting.Start))
    if variant == "paper" and kernel == "spectral_mixture":
        kernel = "spectral_mixture_product"
    count = checks.whole("components", components, 1, MAX_COMPONENTS)
    restarts, seed = checks.whole("restarts", restarts, 0), checks.read_seed(seed)
    if variant == "paper" and not isinstance(FAMILIES[kernel], Product):
        raise ValueError(
            f'variant="paper" needs a kernel that is a product over the axes, and {kernel} is not. '
            'Use "spectral_mixture_product" or "squared_exponential".'
        )
    checked = images.read_image(image, channel_axis, 2)
    if checked.channels > MAX_CHANNELS:
        raise ValueError(
            f"A kernel takes at most {MAX_CHANNELS} channels. Use estimate() for more."
        )
    example = read_example(checked, region)
    if variant == "paper" and (len(example.weights) > 1 or max(example.shape) > MAX_KRONECKER_SIDE):
        raise ValueError(
            f'variant="paper" fits one image of at most {MAX_KRONECKER_SIDE} pixels a side. '
            "Give a smaller region."
        )
    search = fitting.Search(kernel, count, start, restarts, variant == "paper", seed)
    with running(progress):
        return from_fits(example, kernel, averaging.fit_axes(example, search), checked.layout)
