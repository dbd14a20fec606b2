"""Patches of the image itself, for edges and shapes."""
