"""Everything that has state or talks to the world. Internal: see docs/api.md."""
