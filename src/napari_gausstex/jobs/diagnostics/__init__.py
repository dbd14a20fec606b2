"""Whether an image suits the model, and whether the variance can be believed."""
