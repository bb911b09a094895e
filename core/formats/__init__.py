"""The open formats that other programs read.

`mzml` writes a spectrum or a series, `imzml` an imaging run, and `xy` a profile as two columns of
text. `terms` says what a run and a scan are in the PSI-MS vocabulary, once for both XML formats,
and `scan_order` in which order an image was acquired.
The writers know nothing of how a spectrum was made. Bruker's own formats are in bruker/.
"""
