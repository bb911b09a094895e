"""From a transient to a spectrum and its peak list."""
