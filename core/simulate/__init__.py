"""Acquisitions with known truth, for the tests and the demo.

`samples` says which ions are in the cell. `instrument` treats each as a resonator that integrates
the stepped sweep, which sets its phase. `signal` adds damping, drift, harmonics, pick-up and noise,
and returns the transient with the truth about it. `folder` writes that as a `.d` folder, and
`series` and `twod` write whole runs. Nothing here uses the phase model that it is there to test.
"""
