"""The ten lines of text that open every .nl file, binary or not."""

import re
import sys

from pennon.errors import ModelError
from pennon.runtime.frozen import frozen

# The format letter, then the count of options, then nothing but numbers up to a comment.
OPENING = re.compile(rb"[gbzh][ \t]*\d*[-+.eE\d \t]*(#[^\n]*)?\r?(\n|$)", re.IGNORECASE)

_LONGEST_LINE = 4096
_FIELDS = {2: (3, 6), 3: (2, 6), 4: (2, 2), 5: (2, 3), 6: (2, 4), 7: (2, 5), 8: (2, 2), 9: (2, 2), 10: (3, 5)}


@frozen
class Header:
    form: str  # g: text. b: binary. z: with 2-byte opcodes. h: with those and 8-byte integers.
    options: tuple[int, ...]
    vbtol: float | None
    variables: int
    rows: int
    objectives: int
    defined: int
    logical_rows: int
    functions: int
    jacobian_entries: int
    gradient_entries: int
    integers: tuple[range, ...]
    swapped: bool  # The byte order is not this machine's.
    size: int  # In bytes.


def read_header(data: bytes) -> Header:
    """Parse the header, without looking at what follows it."""
    lines, size = _split(data)
    options, vbtol = _first_line(lines[0])
    line = {number: _counts(number, lines[number - 1]) for number in _FIELDS}
    order = line[6][2]
    form = lines[0][:1].decode().lower()
    if form != "g" and order > 2:
        raise ModelError(f"line 6: unknown number format {order}; write the file as text")
    return Header(
        form=form,
        options=options,
        vbtol=vbtol,
        variables=line[2][0],
        rows=line[2][1],
        objectives=line[2][2],
        defined=sum(line[10]),
        logical_rows=line[2][5],
        functions=line[6][1],
        jacobian_entries=line[8][0],
        gradient_entries=line[8][1],
        integers=_integers(line[2][0], line[5], line[7]),
        swapped=order == (2 if sys.byteorder == "little" else 1),
        size=size,
    )


def check_promises(header: Header, file_size: int) -> None:
    """Refuse counts that the file is too short for, before they decide how much is allocated."""
    # The fewest bytes that each item takes: `3` in binary; `C0 n0 3`; `O0 0 n0`; `V1 0 0 n0`; `0 0`.
    promises = (
        (2, header.variables, 1, "variables"),
        (2, header.rows, 8, "constraints"),
        (2, header.objectives, 7, "objectives"),
        (10, header.defined, 9, "defined variables"),
        (8, header.jacobian_entries, 4, "Jacobian entries"),
        (8, header.gradient_entries, 4, "gradient entries"),
    )
    for line, count, least, what in promises:
        if count * least > file_size:
            raise ModelError(
                f"line {line}: the header promises {count} {what}, more than a file of {file_size} bytes "
                "can hold; it is cut off or damaged"
            )
    if any(group and (group.start < 0 or group.stop > header.variables) for group in header.integers):
        raise ModelError("line 7: the counts of integer variables do not fit the counts of variables")


def _split(data: bytes) -> tuple[list[bytes], int]:
    if not OPENING.match(data[:_LONGEST_LINE].lstrip()):
        raise ModelError("line 1: this is not an .nl file, which begins with a line such as 'g3 1 1 0'")
    lines, start = [], 0
    for number in range(1, 11):
        start += len(text := data[start : start + _LONGEST_LINE]) - len(text.lstrip())
        end = data.find(b"\n", start, start + _LONGEST_LINE)
        if end < 0:
            cause = "the file ends" if len(data) - start < _LONGEST_LINE else "the line is too long"
            raise ModelError(f"line {number}: {cause} within the header, which has ten lines")
        lines.append(data[start:end].partition(b"#")[0])
        start = end + 1
    return lines, start


def _first_line(line: bytes) -> tuple[tuple[int, ...], float | None]:
    count, *rest = line[1:].split() or [b"0"]
    try:
        if not 0 <= int(count) <= 9:
            raise ModelError(f"line 1: {int(count)} options are promised, and there can be 9 at most")
        options = tuple(int(word) for word in (rest + 9 * [b"0"])[: int(count)])
        if options[1:2] != (3,):
            return options, None
        return options, float(rest[len(options)]) if len(rest) > len(options) else 0.0
    except ModelError:
        raise
    except ValueError:
        raise ModelError("line 1: expected whole numbers after the format letter") from None


def _counts(number: int, line: bytes) -> list[int]:
    """The line's fields, with zeros for the optional ones that are absent."""
    least, most = _FIELDS[number]
    counts = []
    for word in line.split()[:most]:
        if not word.isdigit() or len(word) > 18:
            break
        counts.append(int(word))
    if len(counts) < least:
        found = line.strip()[:40].decode(errors="replace")
        raise ModelError(f"line {number}: expected at least {least} counts in the header, found {found!r}")
    return counts + [0] * (most - len(counts))


def _integers(n: int, nonlinear: list[int], discrete: list[int]) -> tuple[range, ...]:
    """Each group of variables ends with its integers: nonlinear in both, in rows, in objectives; linear."""
    in_rows, in_objectives, in_both = nonlinear
    binary, integer, *nonlinear_counts = discrete
    ends = (in_both, in_rows, in_objectives, n)
    counts = (*nonlinear_counts, binary + integer)
    return tuple(range(end - count, end) for end, count in zip(ends, counts, strict=True))
