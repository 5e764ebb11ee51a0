"""SciPy's BLAS and LAPACK, for compiled code."""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

import scipy


cdef dict exports(str name):
    """A module of scipy.linalg, loaded without that package, whose import outlasts most small solves."""
    name = f"scipy.linalg.{name}"
    spec = PathFinder.find_spec(name, [str(Path(scipy.__file__).with_name("linalg"))])
    if spec is None or "scipy.linalg" in sys.modules:
        return import_module(name).__pyx_capi__
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)  # A later import must still put it into its package.
    return module.__pyx_capi__


cdef dict ROUTINES = exports("cython_blas") | exports("cython_lapack")


cdef int bind(void* pointer, str name) except -1:
    (<void**>pointer)[0] = PyCapsule_GetPointer(ROUTINES[name], PyCapsule_GetName(ROUTINES[name]))
    return 0


bind(&daxpy, "daxpy")
bind(&ddot, "ddot")
bind(&dgemm, "dgemm")
bind(&dsymv, "dsymv")
bind(&dsyr2k, "dsyr2k")
bind(&dsyrk, "dsyrk")
bind(&dtrmm, "dtrmm")
bind(&dtrsm, "dtrsm")
bind(&dtrsv, "dtrsv")
bind(&dpotrf, "dpotrf")
bind(&dpotri, "dpotri")
bind(&dsterf, "dsterf")
bind(&dsyev, "dsyev")
