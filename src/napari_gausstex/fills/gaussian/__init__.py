"""A Gaussian draw, from a model that is fitted to the pixels round the hole."""
