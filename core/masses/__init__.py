"""Internal calibration: lists of known ions, finding them, and a mass scale that fits them."""
