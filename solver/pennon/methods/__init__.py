"""Algorithm 1 of the PENNON user's guide, and the minimisers for its step (i)."""
