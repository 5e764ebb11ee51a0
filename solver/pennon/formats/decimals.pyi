# Only for Cython: see decimals.pxd.
