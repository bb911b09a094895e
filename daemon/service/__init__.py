"""`icrphase run`: the main loop, and the parts together."""
