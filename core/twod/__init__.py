"""Two-dimensional mass spectra, after Delsuc and co-workers (2021)."""
