"""What runs in a worker: the RQ worker, an attempt at a job, and the child that solves it."""
