import subprocess
import sys

PROGRAM = """
from pennon_app.cli.quick_numpy import import_numpy
import_numpy()
import numpy.ma, numpy.random, numpy.typing, scipy.linalg
assert numpy.typing.NDArray[numpy.float64].__origin__ is numpy.ndarray
print(scipy.linalg.solve([[2.0]], [6.0])[0])
"""


def test_what_is_imported_later_finds_the_real_numpy():
    done = subprocess.run([sys.executable, "-W", "error", "-c", PROGRAM], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("3.0\n", "")
