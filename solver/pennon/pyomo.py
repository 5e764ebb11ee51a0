"""After `import pennon.pyomo`, Pyomo's `SolverFactory("pennon")` solves in this process."""

from pennon.interfaces.pyomo_solvers import register

__all__ = ["register"]

register.__module__ = __name__
register("pennon")
