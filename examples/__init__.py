"""Example models. They are installed as `pennon_examples`, for the dashboard and the first `curl`."""
