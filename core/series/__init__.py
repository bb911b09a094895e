"""LC and imaging runs: one phase function for the run, and a small correction for each scan.

A single scan seldom has enough ions to fix a function, so the reference peaks of many are pooled
(pooling.py). Each scan is then checked against it, and its peaks are listed (scans.py). The ion
load shifts all frequencies of a scan alike. That shift is measured (alignment.py) and taken off,
before scans are added (mean.py, adding.py) and when masses are calibrated (shifts.py).
The run's log gives each scan a calibration (laws.py), and tells unlike scans apart (kinds.py).
"""
