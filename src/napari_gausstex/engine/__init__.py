"""What inpainting and upscaling share: running windows, and assembling a result."""
