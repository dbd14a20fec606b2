"""Remove stripes: krige one term of the sum of a scene and a texture."""
