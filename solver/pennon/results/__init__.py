"""What a solve reports: its solution in flat vectors, its result under the user's names, and its log."""
