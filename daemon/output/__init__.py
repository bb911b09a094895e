"""The result record, the files of an output, and how its folder appears whole."""
