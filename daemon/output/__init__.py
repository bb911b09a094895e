"""The result record, the files of an output, and how its folder appears whole.

record.py declares the record, and describe.py fills it from what the core found. The files are
written into a hidden folder, which staging.py renames into place. A series keeps its progress in a
journal, so that it can go on after a restart.
"""
