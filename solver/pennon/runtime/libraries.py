"""Libraries of imported functions, as written for AMPL's funcadd.h. Each is loaded once, and stays."""

import ctypes
import sys
from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_void_p
from functools import cache, cmp_to_key
from pathlib import Path
from threading import RLock

import numpy as np
from numpy.typing import NDArray

from pennon.errors import ModelError
from pennon.runtime.foreign_calls import evaluate
from pennon.runtime.frozen import frozen

_Array = NDArray[np.float64]
_DATE = 20160307  # Of the release of AMPL's library whose table this is.
# The table that a library is given. A name in lower case is the C library's function, and "-" stays null.
_EXPORTS = """
    StdErr Addfunc ASLdate fprintf printf sprintf vfprintf vsprintf strtod - - AtExit AtReset Tempmem
    AddTableHandler - Qsortv StdIn StdOut clearerr fclose fdopen feof ferror fflush fgetc fgets fileno fopen
    fputc fputs fread freopen fscanf fseek ftell fwrite pclose perror popen puts rewind scanf setbuf setvbuf
    sscanf tempnam tmpfile tmpnam ungetc - getenv - - snprintf vsnprintf Addrand Addrandinit
"""
_lock = RLock()
_temporary: list[ctypes.Array[ctypes.c_char]] = []  # What `Tempmem` has handed out, for the call under way.


@frozen
class Function:
    name: str
    takes_strings: bool
    count: int  # Of its arguments. If negative, it takes at least −(count + 1).
    address: int
    information: int
    exports: int


class Call:
    """A function with its string arguments, and None in the place of each number."""

    def __init__(self, function: Function, texts: Sequence[bytes | None]) -> None:
        self.function, self.texts = function, texts
        is_text = np.array([text is not None for text in texts], np.bool_)
        places = np.where(is_text, -is_text.astype(int).cumsum(), (~is_text).astype(int).cumsum() - 1)
        self.places = np.append(places, 0).astype(np.int32)  # One more, so that it is never empty.
        self._texts = (c_char_p * (len(texts) + 1))(*(text for text in texts if text is not None))
        self.texts_address = ctypes.addressof(self._texts)

    def evaluate(
        self, reals: _Array, ignored: bytes = b"", order: int = 0
    ) -> tuple[_Array, _Array, _Array, str | None]:
        with _lock:
            try:
                return evaluate(self, np.ascontiguousarray(reals, float), ignored, order)
            finally:
                _temporary.clear()

    def value(self, reals: Sequence[float]) -> float:
        return float(self.evaluate(np.array([reals]))[0][0])

    def written(self, reals: Sequence[float]) -> str:
        """With what the library says against these arguments."""
        numbers, complaint = iter(reals), self.evaluate(np.array([reals]))[3]
        each = (
            f"{next(numbers):.6g}" if text is None else repr(text.decode(errors="replace"))
            for text in self.texts
        )
        return f"{self.function.name}({', '.join(each)})" + (
            f", of which its library says {complaint!r}," if complaint else ""
        )


CALLS: list[Call] = []  # A graph knows one by its place here.


@cache
def call_number(function: Function, texts: tuple[bytes | None, ...]) -> int:
    name, count = function.name, function.count
    if len(texts) != count and not count < 0 <= len(texts) + count + 1:
        wanted = count if count >= 0 else f"at least {-count - 1}"
        raise ModelError(f"the imported function {name!r} takes {wanted} arguments, not {len(texts)}")
    if not function.takes_strings and any(text is not None for text in texts):
        raise ModelError(f"the imported function {name!r} takes no strings")
    with _lock:
        CALLS.append(Call(function, texts))
        return len(CALLS) - 1


def find_function(name: str, paths: Sequence[str]) -> Function:
    """From the first of these libraries that has it. Raises ModelError."""
    for path in paths:
        with _lock:
            if function := _library(str(Path(path).resolve()) if Path(path).exists() else path).functions.get(
                name
            ):
                return function
    raise ModelError(
        f"the imported function {name[:80]!r} is in no library; name its file in the variable AMPLFUNC, "
        "or on a server ask the operator to list it in PENNON_FUNCTION_LIBRARIES"
    )


class _Library:
    def __init__(self, path: str) -> None:
        try:
            self._loaded = ctypes.CDLL(path)
        except OSError as error:
            raise ModelError(f"a library of functions cannot be loaded: {error}") from None
        if not (
            register := getattr(self._loaded, "funcadd_ASL", None) or getattr(self._loaded, "funcadd", None)
        ):
            raise ModelError(f"{path} is no library of functions for AMPL: it has no funcadd_ASL")
        self.functions: dict[str, Function] = {}
        nothing = CFUNCTYPE(None)(lambda: None)
        self._own = dict.fromkeys(
            ("AtExit", "AtReset", "AddTableHandler", "Addrand", "Addrandinit"), nothing
        ) | {
            "Addfunc": CFUNCTYPE(None, c_char_p, c_void_p, c_int, c_int, c_void_p, c_void_p)(self._add),
            "Tempmem": CFUNCTYPE(c_void_p, c_void_p, c_size_t)(_allocate),
            "Qsortv": CFUNCTYPE(None, c_void_p, c_size_t, c_size_t, _Comparison, c_void_p)(_sort),
        }
        self._table = (c_void_p * len(_EXPORTS.split()))(*map(self._export, _EXPORTS.split()))
        register.argtypes, register.restype = (c_void_p,), None
        register(self._table)

    def _export(self, name: str) -> int | None:
        if name == "ASLdate":
            return _DATE
        if name in _STREAMS:
            return _streams()[name]
        found = self._own.get(name) or getattr(_c_library(), name, None)
        return ctypes.cast(found, c_void_p).value if found else None

    def _add(self, name: bytes, address: int, kind: int, count: int, information: int | None, _: int) -> None:
        own = name.decode(errors="replace")
        table = ctypes.addressof(self._table)
        if not kind & 2:  # Otherwise its value is a string.
            self.functions.setdefault(
                own, Function(own, bool(kind & 1), count, address, information or 0, table)
            )


_library = cache(_Library)
_Comparison = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
_STREAMS = {"StdIn": (0, b"r"), "StdOut": (1, b"w"), "StdErr": (2, b"w")}


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)


@cache
def _streams() -> dict[str, int]:
    """Unbuffered, since nothing of ours would flush them."""
    library = _c_library()
    fdopen = CFUNCTYPE(c_void_p, c_int, c_char_p)(
        ("_fdopen" if sys.platform == "win32" else "fdopen", library)
    )
    streams = {name: fdopen(*given) for name, given in _STREAMS.items()}
    for stream in filter(None, streams.values()):
        library.setbuf(c_void_p(stream), None)
    return streams


def _allocate(_: int, size: int) -> int:
    _temporary.append(ctypes.create_string_buffer(size))
    return ctypes.addressof(_temporary[-1])


def _sort(first: int, count: int, size: int, compare: Callable[[int, int, int], int], extra: int) -> None:
    def compared(a: int, b: int) -> int:
        return compare(a, b, extra)

    order = sorted(range(first, first + count * size, size), key=cmp_to_key(compared))
    ctypes.memmove(first, b"".join(ctypes.string_at(each, size) for each in order), count * size)
