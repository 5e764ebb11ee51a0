"""Advice to the C library's allocator."""

import numpy as np


def keep_large_blocks() -> None:
    """Once glibc has freed a block this large, it keeps smaller ones for reuse.

    Otherwise every dense matrix of every step is paged in anew, which takes up to a fifth of the time.
    """
    np.empty(4_000_000)
