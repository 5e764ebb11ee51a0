# Only for Cython: see builder.pxd.
