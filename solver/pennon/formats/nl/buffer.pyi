# Only for Cython: see buffer.pxd.
