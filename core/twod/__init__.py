"""Two-dimensional mass spectra, after Delsuc and co-workers (2021).

From row to row an encoding delay grows, and each fragment's abundance is modulated at its
precursor's frequency. parameters.py finds the demodulation frequency and the phase function of each
dimension, transform.py transforms rows and then columns, and peaks.py lists the result.
"""
