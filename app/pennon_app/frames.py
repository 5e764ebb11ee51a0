"""A data frame as a table of cases."""

from collections.abc import Callable
from typing import Any


def with_index(frame: Any, is_parameter: Callable[[str], bool]) -> Any:
    """The levels of its index that name the cases or hold a parameter become columns. Others are labels."""
    levels = [
        level
        for level in getattr(getattr(frame, "index", None), "names", ())
        if isinstance(level, str) and level not in frame.columns and (level == "name" or is_parameter(level))
    ]
    return frame.reset_index(levels) if levels else frame
