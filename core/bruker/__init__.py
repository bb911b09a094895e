"""Bruker's files: the acquisition folder that is read, and the XMASS dataset that is written.

A `.d` folder holds a transient (`fid`) or many (`ser`), and a method with the parameters.
`open_source` in folder.py turns it into a `Source`, whose `Acquisition` says in the core's own
terms what parameters.py makes of the method. run.py says what is known of each scan of a series.
xmass.py writes what DataAnalysis opens.
"""
