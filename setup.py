"""Finds the packages, and compiles every Cython module. The rest of the packaging is in pyproject.toml."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

# Each of the three folders is a source root, with one package in it.
ROOTS = {"pennon": "solver", "pennon_worker": "worker", "pennon_app": "app"}
SOLVER = Path("solver/pennon")

# No -march, so that one wheel runs everywhere. Without errno and traps, loops over sqrt and ?: vectorise.
FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
DIRECTIVES = {"boundscheck": False, "wraparound": False, "cdivision": True, "initializedcheck": False}
# Cython writes its support code here once. A copy in each module would take longer to build and to import.
RUNTIME = Extension("pennon._cython", [f"{SOLVER.as_posix()}/_cython.c"], extra_compile_args=FLAGS)


def extension(source: Path) -> Extension:
    name = ".".join(source.relative_to("solver").with_suffix("").parts)
    headers = [header.as_posix() for header in sorted(source.parent.glob("*.h"))]
    folders = [SOLVER.as_posix(), *([numpy.get_include()] if b"cimport numpy" in source.read_bytes() else [])]
    return Extension(
        name, [source.as_posix()], include_dirs=folders, depends=headers, extra_compile_args=FLAGS
    )


setup(
    packages=[*(package for root in ROOTS.values() for package in find_packages(root)), "pennon_examples"],
    package_dir={name: f"{root}/{name}" for name, root in ROOTS.items()} | {"pennon_examples": "examples"},
    ext_modules=cythonize(
        [RUNTIME, *(extension(source) for source in sorted(SOLVER.rglob("*.pyx")))],
        shared_utility_qualified_name=RUNTIME.name,
        build_dir="build",
        include_path=["solver"],
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
