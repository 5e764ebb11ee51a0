"""Matrix inequalities and second-order cones in Algorithm 1. Only models that have them load this."""
