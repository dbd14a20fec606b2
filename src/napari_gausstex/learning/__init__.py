"""The ways to get a model: from an example, as a texton, by a kernel, by mixing."""
