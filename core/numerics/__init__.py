"""Tools for array work that know nothing of spectra.

Long arrays are worked through in cache-sized blocks (blocks.py), in memory that is used again
(buffers.py). The caller owns both resources: inside `with thread_budget():` the work is shared with
a second thread, and inside `with BufferPool(...):` large arrays are recycled. Outside them, the
results are the same. Here too are tables of columns, quick medians, and the `Runner` through which
the tasks of a run go to other processes.
"""
