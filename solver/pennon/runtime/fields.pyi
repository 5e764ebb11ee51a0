from collections.abc import Callable
from typing import TypeVar

from typing_extensions import disjoint_base

_T = TypeVar("_T")

def initialiser(
    names: tuple[str, ...], defaults: tuple[object, ...], factories: tuple[object, ...]
) -> Callable[..., None]: ...
def replaced(given: _T, /, **changes: object) -> _T: ...

@disjoint_base
class cached:
    def __init__(self, compute: Callable[..., object]) -> None: ...
    def __get__(self, instance: object, owner: type | None = None, /) -> object: ...
