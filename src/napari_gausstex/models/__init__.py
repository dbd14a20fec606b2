"""Texture models, and the ways to get one without a solver."""
