"""A job's record and life: the store, the queue, running one job and recovery."""
