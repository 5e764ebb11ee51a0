# Only for Cython: see scanner.pxd.
