"""The time domain: what is wrong with a transient, and what can be corrected before phasing.

The ions of one transient drift, are modulated and decay much alike. `traces` follows the strongest
lines through time, and `envelope` splits what they share into drift, sidebands and damping. Where
lines have neighbours, `bands` and `dense` fit them all together; `measure` chooses between the two.
`demodulation` divides the drift and the sidebands out. Its `Signal`, a transient with its complex
spectrum, is what the later steps read. Before all that, `interference` takes out `bursts` of RF and
`spikes`. `clipping`, `gaps` and `decay` notice a saturated receiver, an unfinished copy and ions
that die early, and `advice` tells the operator what to change.

Times are shares of the transient, and decays are e-foldings during it. A point is a point of the
spectrum with one zero fill, and u is a frequency over the bandwidth, SW_h.
"""
