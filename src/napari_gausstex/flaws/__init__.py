"""Find specks, lines and spots: a mask without painting."""
