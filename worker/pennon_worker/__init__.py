"""Jobs: the service that accepts them, the workers that run them, and the store between the two."""
