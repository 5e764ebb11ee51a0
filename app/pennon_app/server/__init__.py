"""The processes of `pennon serve`: a supervisor, and under it the store, the API and the workers."""
