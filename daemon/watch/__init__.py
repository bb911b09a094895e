"""Noticing acquisitions, and deciding when they are complete."""
