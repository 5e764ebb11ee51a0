from collections.abc import Callable
from typing import TypeVar

_T = TypeVar("_T")

def initialiser(
    names: tuple[str, ...], defaults: tuple[object, ...], factories: tuple[object, ...]
) -> Callable[..., None]: ...
def replaced(given: _T, /, **changes: object) -> _T: ...
