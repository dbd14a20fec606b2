"""The ways to fill one window: gaussian, specks, patches and vote."""
