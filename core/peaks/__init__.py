"""Peak detection in the unphased spectrum: all that oscillates in a transient, ion or artefact.

`picking` finds the lines, and `apex` measures the frequency, starting phase, height and damping of
each, into the `Lines` of `table`. `overlap` marks lines that are too close to be measured.
`symmetry` and `cluster_skew` correct the phases for what is left of a drift. `harmonics`, `steady`
and `pickup` recognise lines that are no ions. Nothing here knows of a phase function, and the peak
list that is written is made later, in spectrum/.

Phases are in turns and decays in e-foldings during the transient. A point is a point of the
spectrum with one zero fill, and u is a frequency over the bandwidth, SW_h. A line's skew is the
phase that must be added to that of its apex to make its absorption peak symmetric.
"""
