"""The one step in front of the conditioning: a model that follows the image."""
