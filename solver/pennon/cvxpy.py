"""CVXPY's `problem.solve(solver=pennon.cvxpy.Solver())`, and its `nlp=True, solver="PENNON"`."""

from cvxpy.reductions.solvers import defines

from pennon.interfaces.cvxpy_solvers import NAME, NonlinearSolver, Solver

__all__ = ["Solver"]

defines.SOLVER_MAP_NLP[NAME] = NonlinearSolver()
