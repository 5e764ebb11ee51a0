"""The ways in from Python: callbacks, and the adapters for SciPy, Pyomo, CVXPY and CasADi."""
