"""The operations of an expression graph. operations.pxd lists them, for Python and Cython alike."""
