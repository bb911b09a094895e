"""Peak detection and the peak fit: all that oscillates in a transient, ion or artefact.

Before the phase function is known, `picking` finds the lines, and `apex` measures the frequency,
starting phase, height and damping of each, into the `Lines` of `table`. `overlap` marks lines that
are too close for that. `symmetry` and `cluster_skew` correct the phases for what is left of a
drift. `harmonics` and `pickup` recognise lines that are no ions.

Once it is known, `search` makes the peaks that are listed. It starts from `seeds` within a `scope`,
and has `fit` adjust them together to the one `lineshape`, under a `taper` and drawn to the `trends`
of the other ions. It looks for more in the `residual`, and `partners` says which of those are only
flaws of a taller peak. `harmonic_odds` weighs each as a harmonic.

Phases are in turns and decays in e-foldings during the transient. A point is a point of the
spectrum with one zero fill, and u is a frequency over the bandwidth, SW_h. A line's skew is the
phase that must be added to that of its apex to make its absorption peak symmetric.
"""
