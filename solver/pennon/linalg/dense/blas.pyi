# Only other Cython modules use this one: see blas.pxd.
