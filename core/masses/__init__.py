"""Internal calibration: finding known ions in a peak list, and a mass scale that fits them.

`library` turns what a user names into lists of calibrants, which `lists` reads and `builtin`
computes. `recalibrate` is the entry: `search` and `pairs` match the calibrants to peaks, `terms`
takes each term of the calibration law only if held-out calibrants get better by it, and `verdict`
refuses a match that chance could have made. The result is a `scale`, or the reason why the
instrument's own calibration stands. Errors are in ppm. Frequencies are never changed.
"""
