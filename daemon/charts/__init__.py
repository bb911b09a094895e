"""Control charts of the instrument: what is read off a result, its limits, and the notices."""
