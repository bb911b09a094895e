"""What is written, once the phase function is known: the profile and its peak list.

`make` is the entry. `fitted` fits the peaks, with no window, and `artefacts` flags those that are
no ions. All else comes from that: the window in `auto`; the `profile`, with its `dips` filled and
its `baseline` flat; the list in `peaks`, with the heights and widths of `shapes`; and the `gains`.
Without a function, the same is done in magnitude mode.
"""
