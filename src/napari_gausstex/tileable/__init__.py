"""Make a photograph tile: even its light, match its opposite edges, and refill the joins."""
