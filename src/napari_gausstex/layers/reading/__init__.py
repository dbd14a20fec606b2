"""An image layer as a job's input: the slice to work on, and the pixels to learn from."""
