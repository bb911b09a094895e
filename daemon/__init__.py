"""Everything that has state or talks to the world. Internal: see docs/api.md.

`watch` notices an acquisition and decides when it is complete. `jobs` takes it through the core,
with phase functions from the `store`, and `output` writes its folder and its record. `messaging`
announces the result and answers requests, which the `viewer` turns into a page. `service` runs all
of these together, and `cli` holds the commands. Start at jobs/job.py.
"""
