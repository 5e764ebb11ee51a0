"""IDAES's and WaterTAP's examples, parmest and MindtPy, with pennon in Ipopt's place and with Ipopt itself.

    python -m benchmarks.adapters.flowsheets [EXAMPLE ...]

It needs idaes-pse, idaes-examples, watertap, highspy and pytest, PyNumero's library, and `ipopt` on the path.
Each example runs in a process of its own, as it is installed. A notebook is the version with its authors'
checks, and one that fails is counted and passed over.
"""

import contextlib
import importlib.util
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path


def notebook(name, tally):
    folder = Path(importlib.util.find_spec("idaes_examples").origin).parent / "notebooks/docs"
    path, names = folder / f"{name}_test.ipynb", {}
    sys.path.insert(0, str(path.parent))
    for cell in json.loads(path.read_text())["cells"]:
        if cell["cell_type"] == "code":
            source = "".join(line for line in cell["source"] if not line.startswith("%"))
            tally["checks"] += "assert " in source
            try:
                exec(source, names)
            except AssertionError as error:
                print(traceback.format_exc(), source.splitlines()[error.__traceback__.tb_next.tb_lineno - 1])
                tally["failed"] += 1
    return names


def flash(tally):
    return notebook("tut/core/flash_unit", tally)["m"].fs.flash.heat_duty[0]()


def hda(tally):
    return notebook("tut/core/hda_flowsheet", tally)["m"].fs.operating_cost()


def methanol(tally):
    return notebook("flowsheets/methanol_synthesis", tally)["m"].fs.objective()


def nanofiltration(tally):
    from watertap.flowsheets.nf_dspmde import nf

    return nf.main().fs.costing.LCOW()


def parmest(tally):
    """The covariance of Rooney and Biegler's two parameters, by the reduced Hessian and by differences."""
    import pandas as pd
    from pyomo.contrib.parmest.examples.rooney_biegler.rooney_biegler import RooneyBieglerExperiment
    from pyomo.contrib.parmest.parmest import Estimator

    data = pd.DataFrame({"hour": [1, 2, 3, 4, 5, 7], "y": [8.3, 10.3, 19.0, 16.0, 15.6, 19.8]})
    estimator = Estimator([RooneyBieglerExperiment(row) for _, row in data.iterrows()], obj_function="SSE")
    estimator.theta_est()
    matrices = [
        estimator.cov_est(method=method).values for method in ("reduced_hessian", "finite_difference")
    ]
    return [float(f"{matrix[i, j]:.6g}") for matrix in matrices for i, j in ((0, 0), (0, 1), (1, 1))]


def mindtpy(tally):
    import pyomo.environ as pyo
    from pyomo.contrib.mindtpy.tests.minlp2_simple import Minlp2Simple

    model = Minlp2Simple()
    pyo.SolverFactory("mindtpy").solve(model, strategy="OA", mip_solver="appsi_highs", nlp_solver="ipopt")
    return model.objective()


EXAMPLES = {run.__name__: run for run in (flash, hda, methanol, nanofiltration, parmest, mindtpy)}


def cpu_seconds():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(owner, method, tally):
    """From the .nl file as written to the solver's answer."""
    inner = getattr(owner, method)

    def outer(*arguments):
        began = cpu_seconds()
        try:
            return inner(*arguments)
        finally:
            tally.update(calls=1, seconds=cpu_seconds() - began)

    setattr(owner, method, outer)


def run_one(example, solver):
    tally = Counter()
    if solver == "pennon":
        import pennon.pyomo
        from pennon.interfaces.pyomo_solvers import ClassicSolver, Solver

        pennon.pyomo.register("ipopt")
    else:
        import idaes
        from pyomo.contrib.solver.solvers.ipopt import Ipopt as Solver
        from pyomo.solvers.plugins.solvers.IPOPT import IPOPT as ClassicSolver

        idaes.cfg.ipopt_v2.options.linear_solver = "mumps"  # IDAES asks for HSL, which this Ipopt lacks.
    timed(ClassicSolver, "_execute_command", tally)
    timed(Solver, "_run_ipopt", tally)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        try:
            answer = EXAMPLES[example](tally)
        except Exception as error:
            traceback.print_exc()
            answer = f"stopped by {type(error).__name__}"
    checks = f"{tally['checks'] - tally['failed']}/{tally['checks']}"
    print(f"\n{example:<15}{solver:<8}{tally['calls']:>6}{tally['seconds']:>9.2f}{checks:>8}  {answer}")


def main(arguments):
    if arguments[:1] == ["--one"]:
        return run_one(*arguments[1:])
    print(f"{'example':<15}{'solver':<8}{'calls':>6}{'seconds':>9}{'checks':>8}  answer")
    for example in arguments or EXAMPLES:
        for solver in ("pennon", "ipopt"):
            command = [sys.executable, "-m", __spec__.name, "--one", example, solver]
            done = subprocess.run(
                command, capture_output=True, text=True, env=os.environ | {"MPLBACKEND": "agg"}
            )
            print((done.stdout or done.stderr).splitlines()[-1], flush=True)
    return None


if __name__ == "__main__":
    main(sys.argv[1:])
