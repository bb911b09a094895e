"""Intact proteins, whose isotopes the transient resolves only partly or not at all.

Where lines overlap, the phases at their apexes mean little. But all isotopes of a charge state
leave the excitation sweep in phase. They start the transient with a burst, dephase within
milliseconds, and come back in phase in beats. The first burst has the phase of the cluster's centre
of mass, however short the transient is. So an unresolved cluster is measured as one peak, by a
model of its signal in the time domain. The burst has begun to fade during the
excitation-to-detection delay, so the model also shows that delay, the slope of the phase function.

`find_proteins`, in `search`, is the entry, and `Clusters` describes what it finds. Its steps:

1. Collect the broad peaks and the groups of lines that may be clusters        search
2. Find the charge-state series among them, and each protein's mass            charge_states
3. If the isotopes beat twice, read their own phases. That may be enough       isotopes, drift
4. Else read each charge state's first burst, and its first beat               bursts, first_beat
5. Fit all charge states with one isotope pattern and one set of adducts       series_fit, with
                                                                               model and adducts
6. If the burst was over before detection, count back from the beats' phases   beat_phases
7. Fit the clusters that belong to no series, one by one                       beating, isolated

Under the phase function, `one_beat` then takes apart the clusters that only absorption resolves.

Positions are in points of the spectrum with one zero fill, and phases in turns. The width of a
cluster is the standard deviation of its isotopes' frequencies (the FWHM is 2.35 widths). A burst
width is the time in which isotopes one width apart dephase by a radian.

Other packages import from here, and from none of the modules.
"""

from .bursts import log_burst
from .charge_states import ChargeSeries, charge_state_spacing
from .clusters import Clusters, Slope, scope_among
from .one_beat import fit_one_beat
from .search import Proteins, as_lines, find_proteins, in_charge_series, is_a_third_harmonic

__all__ = [
    "ChargeSeries",
    "Clusters",
    "Proteins",
    "Slope",
    "as_lines",
    "charge_state_spacing",
    "find_proteins",
    "fit_one_beat",
    "in_charge_series",
    "is_a_third_harmonic",
    "log_burst",
    "scope_among",
]
