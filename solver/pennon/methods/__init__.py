"""Algorithm 1 of the PENNON user's guide, in outer.py, and the minimisers for its step (i)."""
