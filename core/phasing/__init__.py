"""Finding, checking and refining the phase function.

An ion's phase at the first sample is set by its excitation-to-detection delay. A linear sweep makes
that phase quadratic in frequency, over thousands of turns, of which a peak shows only the fraction.

`find` is the entry. `selection` chooses the reference peaks, and `decide` checks the stored
functions on them before it asks `autophaser` (or `qi`) to search the ranges that `prior` gives.
Every function, stored or new, must pass `verdict`, whose tests are in `rules`: a misphased spectrum
looks plausible, so magnitude mode is the better failure. `aliases` weighs the functions that one
protein cannot tell apart, `conditions` follows trap voltage and ion load, and `function` applies
the result. Phases are in turns, and u is a frequency over the bandwidth, SW_h.
"""
