"""Bruker's files: the acquisition folder that is read, and the XMASS dataset that is written."""
