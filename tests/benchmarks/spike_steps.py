"""Runs in SPIKE's own environment: times its window, zero fill, transform and phase on a `fid`."""

import json
import statistics
import sys
import time

import numpy as np
from spike.FTICR import FTICRData
from spike.plugins.MS.PhaseMS import phase

samples, times = np.fromfile(sys.argv[1], "<i4").astype(float), []
for _ in range(int(sys.argv[2]) + 1):
    data = FTICRData(buffer=samples.copy())
    start = time.perf_counter()
    phase(data.apod_sq_sin(maxi=0).zf(2).rfft(), 10.0, 564.0, 4595.7)
    times.append(time.perf_counter() - start)
    del data
with open("/proc/self/status") as status:
    peak_kb = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
print(json.dumps({"seconds": statistics.median(times[1:]), "mb": peak_kb / 1024}))
