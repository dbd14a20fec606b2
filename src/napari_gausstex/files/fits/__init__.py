"""FITS, through astropy, which is an extra.

The kinds of extra:

``fits-header``
    The image's header.
``fits-primary``
    The primary header, if the image is in an extension.
``fits-unit``
    Another header and data unit, as a `Span` of the source.
``fits-place``
    Where the image stands among those, as a `Place`.
``fits-packing``
    How floats were stored as scaled integers, as a `Packing`.
"""

try:
    import astropy  # noqa: F401
except ImportError:
    raise ImportError('FITS needs astropy: pip install "napari-gausstex[fits]"') from None

from napari_gausstex.files.fits.reading import members, read
from napari_gausstex.files.fits.writing import holds, prepare, write

__all__ = ["holds", "members", "prepare", "read", "write"]
