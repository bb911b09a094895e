"""Internal calibration: finding known ions in a peak list, and a mass scale that fits them.

`library` turns what a user names into lists of calibrants. `builtin` and `petroleum` compute them,
and `lists` reads them, by `rows` or as a `table` with `headings`, from masses or `formulas`.

`recalibrate` is the entry. `search` and `pairs` match the calibrants to peaks. In a mixture,
`spacing` measures the error without them, and `rivals` and `isotopes` weigh the classes that fit.
`verdict` refuses what chance or another class could have made, and `terms` takes each term of the
calibration law only if held-out calibrants get better by it. The result is a `scale`, or the reason
why the instrument's own calibration stands. Errors are in ppm. Frequencies are never changed.
"""
