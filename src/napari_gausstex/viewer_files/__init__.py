"""napari's readers and writers: files as layer-data tuples, and those tuples as files."""
