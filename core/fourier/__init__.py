"""Windows, the transform, noise and interpolation. Nothing here knows of ions."""
