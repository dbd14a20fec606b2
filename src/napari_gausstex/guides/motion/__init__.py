"""How one plane has moved against another."""
