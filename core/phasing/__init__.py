"""Finding, checking and refining the phase function."""
