"""Pointers to the entries of NumPy's vectors, for the kernels that run at every step.

On a small model a typed memoryview costs more to take than the loop that follows it. A pointer is valid for as
long as its array lives. By convention a kernel's argument `x_` is the array, and `x` the pointer.
"""

cimport numpy as cnp

cnp.import_array()


cdef inline bint is_vector(array, int kind) noexcept:
    return (
        cnp.PyArray_Check(array)
        and cnp.PyArray_EquivTypenums(cnp.PyArray_TYPE(array), kind)
        and cnp.PyArray_ISCARRAY_RO(array)
    )


cdef inline void* start(array, int kind) except NULL:
    if not is_vector(array, kind):
        raise TypeError(f"expected a contiguous array of {cnp.PyArray_DescrFromType(kind)}")
    return cnp.PyArray_DATA(array)


cdef Read read(array) except NULL:
    return <Read>start(array, cnp.NPY_DOUBLE)


cdef Written written(array) except NULL:
    cdef Written entries = <Written>start(array, cnp.NPY_DOUBLE)
    if not cnp.PyArray_ISWRITEABLE(array):
        raise ValueError("the array is read-only")
    return entries


cdef Places places(array) except NULL:
    return <Places>start(array, cnp.NPY_INT)


cdef Flags flags(array) except NULL:
    return <Flags>start(array, cnp.NPY_BOOL)


cdef Py_ssize_t entry_count(array) noexcept:
    """Over all its axes, for one that `read` has taken."""
    return cnp.PyArray_SIZE(array)


cdef object contiguous(given):
    """It, or a copy that `read` takes."""
    if is_vector(given, cnp.NPY_DOUBLE):
        return given
    return cnp.PyArray_FROM_OTF(given, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)


cdef object empty(Py_ssize_t size):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, False)


cdef object zeros(Py_ssize_t size):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, False)
