"""The tokens of an .nl file after its header. Text and binary files hold the same ones, in the same order.

Errors give only the cause; whoever catches them adds `place()`.
"""

cimport cython
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memchr, memcpy

from pennon.formats.decimals cimport parse_real

from pennon.errors import ModelError

cdef str CUT_OFF = "the file ends too early; it is cut off"


cdef Scanner open_scanner(bytes data, header):
    return TextScanner(data, header) if header.form == "g" else BinaryScanner(data, header)


cdef str quote_letter(int letter):
    return repr(chr(letter)) if 32 < letter < 127 else f"byte {letter:#04x}"


cdef class Scanner:
    def __cinit__(self, bytes data not None, header):
        self.data = data
        self.end = <const char*>data + len(data)
        self.at = self.mark = <const char*>data + <size_t>min(header.size, len(data))

    cdef bint exhausted(self) noexcept:
        self.mark = self.at
        return self.at == self.end

    cdef int letter(self) except -1:
        """What opens a segment, a part of an expression or a bound."""
        if self.exhausted():
            raise ModelError(CUT_OFF)
        self.at += 1
        return <unsigned char>self.mark[0]

    cdef int64_t integer(self) except? -1:
        raise NotImplementedError

    cdef int64_t opcode(self) except? -1:
        raise NotImplementedError

    cdef double whole(self) except? -1:
        """The value of an integer suffix. In text, Pyomo may write it as `3.0`."""
        return self.integer()

    cdef double real(self) except? -1:
        raise NotImplementedError

    cdef double constant(self, int letter) except? -1:
        """The number after `n`, `l` or `s` in an expression."""
        raise NotImplementedError

    cdef str name(self):
        raise NotImplementedError

    cdef bytes text(self):
        """A string of an expression."""
        raise NotImplementedError

    cdef int end_line(self) except -1:
        return 0

    cdef str place(self):
        raise NotImplementedError

    cdef int32_t index(self, int64_t limit, str what) except -1:
        cdef int64_t index = self.integer()
        if not 0 <= index < limit:
            raise ModelError(f"there is no {what} {index}; the header declares {limit}, counted from 0")
        return <int32_t>index

    cdef int32_t count(self) except -1:
        """How many items follow. Each takes a byte at least, which bounds what a count can cost."""
        cdef int64_t count = self.integer()
        if count < 0:
            raise ModelError(f"the count {count} is negative")
        if count > self.end - self.at:
            raise ModelError(f"{count} items are promised, but {CUT_OFF}")
        return <int32_t>count


@cython.final
@cython.internal
cdef class TextScanner(Scanner):
    """A bytes object ends with a NUL, which stops every loop here."""

    cdef bint exhausted(self) noexcept:
        while is_blank(self.at[0]) or self.at[0] == c"\n":
            self.at += 1
        self.mark = self.at
        return self.at == self.end

    cdef int letter(self) except -1:
        """Repeated in this final class, where `exhausted` is inlined: it runs for nearly every line."""
        if self.exhausted():
            raise ModelError(CUT_OFF)
        self.at += 1
        return <unsigned char>self.mark[0]

    cdef int64_t integer(self) except? -1:
        cdef const char* first = self.token()
        cdef bint negative = first[0] == c"-"
        cdef const char* at = first + (negative or first[0] == c"+")
        cdef int64_t value = 0
        if not c"0" <= at[0] <= c"9":
            raise self.expected("a whole number")
        while c"0" <= at[0] <= c"9" and at - first < 18:
            value = 10 * value + (at[0] - c"0")
            at += 1
        if not ends_token(at[0]):
            raise self.expected("a whole number")
        self.at = at
        return -value if negative else value

    cdef int64_t opcode(self) except? -1:
        return self.integer()

    cdef double whole(self) except? -1:
        return self.real()

    cdef double real(self) except? -1:
        cdef double value
        cdef const char* after = parse_real(self.token(), &value)
        if after == NULL or not ends_token(after[0]):
            raise self.expected("a number")
        self.at = after
        return value

    cdef double constant(self, int letter) except? -1:
        return self.real()

    cdef str name(self):
        cdef const char* first = self.token()
        while not ends_token(self.at[0]):
            self.at += 1
        return first[: self.at - first].decode(errors="replace")

    cdef bytes text(self):
        cdef int64_t length = 0
        while c"0" <= self.at[0] <= c"9" and length < self.end - self.at:
            length = 10 * length + (self.at[0] - c"0")
            self.at += 1
        if self.at[0] != c":" or length >= self.end - self.at:
            raise ModelError("expected the length of a string, a colon and as many bytes")
        self.at += 1 + length
        return (self.at - length)[:length]

    cdef int end_line(self) except -1:
        if self.at[0] != c"\n":
            if self.token() == self.end:
                raise ModelError(
                    "the last line has no line end, so the file may be cut off; if it is whole, add one"
                )
            if self.at[0] == c"#":
                self.at = <const char*>memchr(self.at, c"\n", self.end - self.at)
                if self.at == NULL:
                    self.at = self.end
                    return 0
            elif self.at[0] != c"\n":
                raise self.expected("the end of the line")
        self.at += 1
        return 0

    cdef str place(self):
        cdef Py_ssize_t offset = min(self.mark, self.end - 1) - <const char*>self.data
        return "line " + str(self.data.count(b"\n", 0, offset) + 1)

    cdef inline const char* token(self) noexcept:
        while is_blank(self.at[0]):
            self.at += 1
        self.mark = self.at
        return self.at

    cdef object expected(self, str what):
        if self.at == self.end:
            return ModelError(CUT_OFF)
        found = self.at[: min(20, self.end - self.at)].partition(b"\n")[0].decode(errors="replace").strip()
        return ModelError(f"expected {what}, found {repr(found) if found else 'the end of the line'}")


cdef inline bint is_blank(char character) noexcept:
    return character == c" " or character == c"\t" or character == c"\r"


cdef inline bint ends_token(char character) noexcept:
    return character == c"\n" or is_blank(character) or character == c"#" or character == 0


@cython.final
@cython.internal
cdef class BinaryScanner(Scanner):
    cdef bint swapped
    cdef int integer_size, opcode_size

    def __cinit__(self, bytes data, header):
        self.swapped = header.swapped
        self.integer_size = 8 if header.form == "h" else 4
        self.opcode_size = 4 if header.form == "b" else 2

    cdef int64_t integer(self) except? -1:
        return self.signed_integer(self.integer_size)

    cdef int64_t opcode(self) except? -1:
        return self.signed_integer(self.opcode_size)

    cdef double real(self) except? -1:
        cdef double value = 0
        self.take(&value, 8)
        return value

    cdef double constant(self, int letter) except? -1:
        return self.real() if letter == c"n" else <double>self.signed_integer(2 if letter == c"s" else 4)

    cdef str name(self):
        return self.text().decode(errors="replace")

    cdef bytes text(self):
        cdef int64_t length = self.signed_integer(4)
        if not 0 <= length <= self.end - self.at:
            raise ModelError(f"a name of {length} bytes is promised, but {CUT_OFF}")
        self.at += length
        return (self.at - length)[:length]

    cdef str place(self):
        return f"byte {self.mark - <const char*>self.data}"

    cdef inline int64_t signed_integer(self, int size) except? -1:
        cdef int16_t short_value = 0
        cdef int32_t value = 0
        cdef int64_t long_value = 0
        if size == 4:
            self.take(&value, 4)
            return value
        if size == 2:
            self.take(&short_value, 2)
            return short_value
        self.take(&long_value, 8)
        return long_value

    cdef inline int take(self, void* target, int size) except -1:
        cdef int i
        self.mark = self.at
        if self.end - self.at < size:
            raise ModelError(CUT_OFF)
        if self.swapped:
            for i in range(size):
                (<char*>target)[i] = self.at[size - 1 - i]
        else:
            memcpy(target, self.at, size)
        self.at += size
        return 0
