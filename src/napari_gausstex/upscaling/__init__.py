"""Enlarge and deblur."""
