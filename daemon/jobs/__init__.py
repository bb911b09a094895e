"""One job, its recipe for each kind of run, its workers, and batches of jobs."""
