"""icrphase."""
