"""The numbers of an SDPA file. Blanks, commas, braces and brackets only separate them."""

cimport cython
from libc.math cimport floor, isfinite
from libc.string cimport memcpy

from pennon.formats.decimals cimport parse_real
from pennon.runtime.interruption cimport poll_at

import numpy as np

from pennon.errors import ModelError

cdef enum:
    LONGEST_NUMBER = 100

cdef tuple FIELDS = ("a matrix's number", "a block's number", "a row", "a column", "a value")


cdef inline bint separates(char c) noexcept:
    return c in b" \t\r,;{}()[]"


cdef inline bint opens_comment(char c) noexcept:
    return c in b'"*#%'


cdef const char* parse_fortran(const char* text, const char* letter, double* value) except? NULL:
    """As `parse_real`, for a number whose exponent begins at that letter, as in 1.0D+00."""
    cdef char[LONGEST_NUMBER + 8] copy
    cdef Py_ssize_t size = letter - text
    if size > LONGEST_NUMBER:
        return NULL
    memcpy(copy, text, size)
    copy[size] = c"E"
    size += 1
    while size < LONGEST_NUMBER + 7 and text[size] in b"+-0123456789":
        copy[size] = text[size]
        size += 1
    copy[size] = 0
    cdef const char* after = parse_real(copy, value)
    return text + (after - <const char*>copy) if after else NULL


@cython.final
cdef class Numbers:
    """A bytes object ends with a NUL, which stops every loop here."""

    cdef bytes data
    cdef const char* at
    cdef const char* end
    cdef readonly int line

    def __cinit__(self, bytes data not None):
        self.data, self.line = data, 1
        self.at = <const char*>data
        self.end = self.at + len(data)

    cdef bint line_is_over(self) noexcept:
        while separates(self.at[0]):
            self.at += 1
        return self.at == self.end or self.at[0] == c"\n" or opens_comment(self.at[0])

    cdef void skip_line(self) noexcept:
        while self.at < self.end and self.at[0] != c"\n":
            self.at += 1

    cdef bint seek(self) noexcept:
        """Go to the next token, if there is one."""
        while self.line_is_over():
            self.skip_line()
            if self.end - self.at <= 1:
                self.at = self.end
                return False
            self.at += 1
            self.line += 1
        return True

    cdef double number(self, str what, bint whole) except? -1:
        cdef double value = 0
        cdef const char* after = parse_real(self.at, &value)
        if after and after[0] in b"Dd":
            after = parse_fortran(self.at, after, &value)
        if after == NULL or not isfinite(value) or (whole and value != floor(value)):
            raise self.expected(what)
        if not (after == self.end or separates(after[0]) or opens_comment(after[0]) or after[0] in b"\n="):
            raise self.expected(what)
        self.at = after
        return value

    cdef object expected(self, str what):
        if self.at == self.end:
            return ModelError(f"line {self.line}: expected {what}, but the file ends; it may be cut off")
        found = self.at[: min(20, self.end - self.at)].partition(b"\n")[0].decode(errors="replace").strip()
        found = repr(found) if found else "the end of the line"
        return ModelError(f"line {self.line}: expected {what}, found {found}")

    def header(self, count, str what, bint whole):
        """So many numbers, on one line or several. Words may follow the last, as in `3 = mDIM`."""
        result = np.empty(min(count, self.end - self.at + 1))  # The file would end before this is full.
        cdef double[::1] out = result
        cdef Py_ssize_t k
        for k in range(out.shape[0]):
            self.seek()
            out[k] = self.number(what, whole)
        if not self.line_is_over() and self.at[0] in b"+-.0123456789":
            raise self.expected(f"{what} to end after {count} number{'s' * (count > 1)}")
        self.skip_line()
        return result

    def ahead(self, Py_ssize_t size):
        """So many bytes of what is still to be read."""
        return self.at[: min(size, self.end - self.at)]

    def all_ahead(self):
        """Every number that is still to be read, above its line. They stay to be read."""
        result = np.empty((2, (self.end - self.at) // 2 + 1))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t count = 0
        cdef const char* at = self.at
        cdef int line = self.line
        try:
            while self.seek():
                poll_at(count)
                out[0, count] = self.number("a number", False)
                out[1, count] = self.line
                count += 1
        finally:
            self.at, self.line = at, line
        return result[:, :count]

    def entries(self):
        """The rest of a sparse file, as columns: matrix, block, row, column, value, and the line."""
        result = np.empty((6, (self.end - self.at) // 10 + 1))  # No line is shorter than that.
        cdef double[:, ::1] out = result
        cdef Py_ssize_t count = 0
        cdef int field
        while self.seek():
            poll_at(count)
            for field in range(5):
                self.line_is_over()
                out[field, count] = self.number(FIELDS[field], field < 4)
            if not self.line_is_over():
                raise self.expected("the end of the line after five numbers")
            out[5, count] = self.line
            count += 1
        return result[:, :count]
