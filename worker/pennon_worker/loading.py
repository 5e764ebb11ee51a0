"""Loading what a process keeps for life."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def for_life() -> Iterator[None]:
    """The garbage collector leaves alone what is made within, then and later.

    That saves a fifth of an import's time, and each full collection is short. In a forked child, one
    would also copy every page of the parent.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
