"""The public functions: check the input, plan windows, run them, assemble the result."""
