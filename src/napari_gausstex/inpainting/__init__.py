"""Fill holes."""
