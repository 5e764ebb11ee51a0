"""Matrix inequalities, one more kind of constraint in Algorithm 1. Only models that have them load this."""
