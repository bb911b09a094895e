"""What is written, once the phase function is known: the profile and its peak list.

`make` is the entry. It applies the window and the function, corrects the baseline, lists the
peaks, flags those that are no ions, and measures the gains over the magnitude spectrum. Without a
function, the same is done in magnitude mode.
"""
