"""Control charts of the instrument, as a laboratory's quality control keeps them.

A few figures, such as the mass error and the resolving power, are read off each result. The earlier
runs of the same method give each figure its limits, and one that leaves them becomes a notice that
says what to check. Nothing here has state: the readings are in the store.
"""
