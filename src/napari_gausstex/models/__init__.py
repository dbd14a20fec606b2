"""The Gaussian model, and its file."""
