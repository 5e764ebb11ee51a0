"""The steps between the user's model and the problem that a method solves, and the way back."""
