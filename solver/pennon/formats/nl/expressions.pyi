# Only for Cython: see expressions.pxd.
