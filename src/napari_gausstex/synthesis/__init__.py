"""Draw a texture of any size, given nothing."""
