"""A tool's own tests, from where it is installed, with pennon in place of the solver that they name.

python -m benchmarks.adapters.suites scipy|cvxpy|cvxpy-nlp|pyomo [ARGUMENTS FOR PYTEST]
"""

import inspect
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import pytest

import pennon


class SciPy:
    """Every call of `minimize` in its tests of SLSQP and trust-constr."""

    modules = ("scipy.optimize.tests.test_slsqp", "scipy.optimize.tests.test_minimize_constrained")

    @staticmethod
    def minimize(*arguments, **keywords):
        found = pennon.minimize(*arguments, **keywords)
        if keywords.get("method") == "trust-constr":  # Its status is 1 for success, and 0 at the limit.
            found.status = int(found.success)
        return found

    def pytest_collection_modifyitems(self, items):
        for item in items:
            item.module.minimize = self.minimize
        items[:] = [
            item
            for item in items
            if "minimize(" in inspect.getsource(item.function) and "NelderMead" not in item.nodeid
        ]


class Conic:
    """The standard problems with which CVXPY tests each of its solvers."""

    modules = (str(Path(__file__).with_name("cvxpy_standard.py")),)


class Nonlinear:
    """CVXPY's tests of `nlp=True`, which ask for Ipopt."""

    modules = ("cvxpy.tests.nlp_tests",)

    def __init__(self):
        from cvxpy.reductions.solvers import defines

        import pennon.cvxpy  # noqa: F401

        defines.SOLVER_MAP_NLP["IPOPT"] = defines.SOLVER_MAP_NLP["PENNON"]
        defines.INSTALLED_SOLVERS.append("IPOPT")


class Pyomo:
    """The tests of Pyomo's classic and new interfaces that solve a model with Ipopt."""

    modules = (
        "pyomo.solvers.tests.checks.test_writers",
        "pyomo.solvers.tests.mip.test_ipopt",
        "pyomo.contrib.solver.tests.solvers.test_solvers",
    )

    def __init__(self):
        from pyomo.contrib.solver.solvers import ipopt

        import pennon.pyomo
        from pennon.interfaces.pyomo_solvers import Solver

        pennon.pyomo.register("ipopt")
        ipopt.Ipopt = Solver

    def pytest_collection_modifyitems(self, items):
        """Those with `asl` in their names run the program itself."""
        items[:] = [item for item in items if "ipopt" in item.name.lower() and "asl" not in item.name]


SUITES = {"pyomo": Pyomo, "scipy": SciPy, "cvxpy": Conic, "cvxpy-nlp": Nonlinear}


def main(name, *arguments):
    plugin = SUITES[name]()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        flags = ["-q", "--tb=line", "-rf", "-p", "no:cacheprovider", "--disable-warnings", "--pyargs"]
        return pytest.main([*flags, *plugin.modules, *arguments], plugins=[plugin])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
