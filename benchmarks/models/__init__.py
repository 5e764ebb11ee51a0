"""Pyomo models of large sparse nonlinear programs. Each module names the papers that they come from."""
