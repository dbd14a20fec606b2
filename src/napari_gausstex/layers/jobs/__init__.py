"""Inpaint, upscale, synthesise and learn, with layers in and out."""
