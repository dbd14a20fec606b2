"""Boxes, Fourier transforms, small matrices and threads. Nothing here knows of textures."""
