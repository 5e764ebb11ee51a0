"""The operations of an expression graph. operations.pxd lists them, for Python and Cython alike."""


def distinct(const unsigned char[::1] ops):
    cdef bint[256] occurs = [False] * 256
    cdef Py_ssize_t k
    for k in range(len(ops)):
        occurs[ops[k]] = True
    return frozenset([k for k in range(256) if occurs[k]])
