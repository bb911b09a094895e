"""Noticing acquisitions, and deciding when they are complete.

The disk is the truth: the tree is scanned again and again, and file events only make a scan come
sooner. A folder with work to come stands in the waiting list until the rule in completion.py says
that the instrument has finished with it.
"""
