"""Views and checks of a texture, each with a summary and a plot."""
