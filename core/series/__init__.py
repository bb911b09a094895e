"""LC and imaging runs: one function for the run, a small correction for each scan."""
