"""A job's arrays as layers, and those layers in a viewer."""
