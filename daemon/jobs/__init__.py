"""From one acquisition to its output folder.

job.py is the job that `process` and `run` share. It talks to the store, and hands an `Order` to
execute.py, which may run in a worker process. That picks the recipe: single.py, series.py or
twod.py. batch.py does many jobs, in this process or in a worker pool.
"""
