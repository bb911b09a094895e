"""What oscillates in a transient. Nothing here knows of a phase function."""
