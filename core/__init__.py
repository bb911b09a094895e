"""The science and the file formats: arrays and frozen values in, and the same out.

A transient holds an absorption spectrum, once the phase that the excitation sweep gave each
frequency is known. `pipeline` lists the steps that find it, and is the place to start reading:

    transient/   clipping, drift and decay        phasing/    the phase function and its verdict
    peaks/       peak detection                   spectrum/   profile, baseline and peak list
    proteins/    isotope clusters that overlap    masses/     internal calibration

`detection` joins peaks/ and proteins/. series/ and twod/ take runs of many transients through the
same steps. bruker/ and formats/ read and write files, fourier/ and numerics/ know nothing of ions,
and simulate/ makes acquisitions with known truth. All this is internal: see docs/api.md.
"""

VERSION = "0.5.0"
