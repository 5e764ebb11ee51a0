"""Dense block-diagonal matrices, through SciPy's BLAS and LAPACK."""
