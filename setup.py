"""Compiles every Cython module under solver/. The rest of the packaging is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOLVER = Path("src/pennon/solver")
if not SOLVER.is_dir():
    raise SystemExit("This checkout has no symbolic links: clone with `git clone -c core.symlinks=true`.")

# No -march, so that one wheel runs everywhere. Without errno and traps, loops over sqrt and ?: vectorise.
FLAGS = [] if os.name == "nt" else ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
DIRECTIVES = {"boundscheck": False, "wraparound": False, "cdivision": True, "initializedcheck": False}
# Cython writes its support code here once. A copy in each module would take longer to build and to import.
RUNTIME = Extension("pennon.solver._cython", [f"{SOLVER.as_posix()}/_cython.c"], extra_compile_args=FLAGS)


def extension(source: Path) -> Extension:
    name = ".".join(source.relative_to("src").with_suffix("").parts)
    headers = [header.as_posix() for header in sorted(source.parent.glob("*.h"))]
    return Extension(
        name, [source.as_posix()], include_dirs=[SOLVER.as_posix()], depends=headers, extra_compile_args=FLAGS
    )


setup(
    ext_modules=cythonize(
        [RUNTIME, *(extension(source) for source in sorted(SOLVER.rglob("*.pyx")))],
        shared_utility_qualified_name=RUNTIME.name,
        build_dir="build",
        include_path=["src"],
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
