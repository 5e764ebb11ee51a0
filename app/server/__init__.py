"""The processes of `pennon serve`: a supervisor, and under it Valkey, the API and the workers."""
