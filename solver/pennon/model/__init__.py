"""A problem as the user wrote it, and as functions that can be evaluated."""
