"""Draws made of an image's own patches, for textures with edges and shapes."""
