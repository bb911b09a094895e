"""The open formats that other programs read."""
