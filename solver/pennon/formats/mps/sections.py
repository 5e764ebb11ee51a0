"""Reads the sections of a file, a line at a time."""

from array import array
from collections.abc import Callable, Iterator
from functools import partial
from math import inf

from pennon.formats.mps.lines import Fields, LineError, coefficient, number, shown
from pennon.formats.mps.quadratic import Quadratic
from pennon.runtime.interruption import poll

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_REFUSED = ("SOS", "SETS", "INDICATORS", "CSECTION", "GENCONS", "PWLOBJ", "USERCUTS", "SCENARIOS")
_WITH_A_WORD = ("OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX")
_MAXIMIZES = {stem + end: stem == "MAX" for stem in ("MIN", "MAX") for end in ("", "IMIZE", "IMISE")}
_WITH_A_VALUE = ("UP", "LO", "FX", "UI", "LI", "SC", "SI")
_WITHOUT_A_VALUE = {"FR": (-inf, inf), "MI": (-inf, None), "PL": (None, inf), "BV": (0.0, 1.0)}
_LINES_PER_POLL = 4096


class Contents:
    """What a file says. Rows, the objective among them, and columns are numbered as they first appear."""

    def __init__(self, lines: list[str], fields: Fields) -> None:
        self.maximize = False
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.entry_rows, self.entry_columns, self.entry_values = array("i"), array("i"), array("d")
        self.sides: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integers: set[int] = set()
        self.semicontinuous: set[int] = set()
        self.undeclared: list[int] = []  # Columns that COLUMNS does not have.
        self.quadratics: list[Quadratic] = []
        self.warnings: dict[str, None] = {}
        self.entry_lines = array("i")

        self._line = 0
        self._objective_name: str | None = None
        self._is_integer = False
        self._sets: dict[str, str] = {}
        self._readers: dict[str, Callable[[list[str]], None]] = {
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            **dict.fromkeys(("ROWS", "LAZYCONS"), self._row),
            **dict.fromkeys(_QUADRATIC, self._quadratic),
            "OBJNAME": self._name_objective,
            "COLUMNS": self._entries,
            "RHS": partial(self._by_row, "RHS", self.sides),
            "RANGES": partial(self._by_row, "RANGES", self.ranges),
            "BOUNDS": self._bound,
        }
        try:
            self._read(lines, fields)
            self.objective = self._find_objective()
        except LineError as error:
            error.line = self._line
            raise

    def _read(self, lines: list[str], fields: Fields) -> None:
        section, headings = "NAME", {*self._readers, *_REFUSED, "ENDATA"}
        for line in self._uncommented(lines):
            first, *rest = line.split(None, 2)
            word, is_indented = first.upper(), line[0].isspace()
            if word in headings and (not rest or self._heads(word, rest, is_indented, section)):
                if section != "ENDATA" or word in _QUADRATIC:  # Old programs put Q in a second part.
                    section = self._open(word, line.strip()[len(word) :].strip())
            elif section == "ENDATA" or (word == "NAME" and not self.rows):
                continue
            elif section == "NAME" or not (rest or is_indented or section.startswith("OBJ")):
                raise LineError(f"expected a section such as ROWS, COLUMNS or RHS, not {shown(first)}")
            else:
                names = self.columns if section == "BOUNDS" or section in _QUADRATIC else self.rows
                self._readers[section](fields(line, names))
        if section != "ENDATA":
            raise LineError("the file ends without ENDATA; is it cut off?")
        if not self.columns:
            raise LineError("the file has no columns")

    def _uncommented(self, lines: list[str]) -> Iterator[str]:
        for place, line in enumerate(lines, 1):
            if not place % _LINES_PER_POLL:
                poll()
            if (text := line.lstrip()) and not (text[0] == "*" and (line[0] == "*" or not self.rows)):
                self._line = place
                yield line

    def _heads(self, word: str, rest: list[str], is_indented: bool, section: str) -> bool:
        """Whether a line of several words opens a section. A row or a column may have a section's name."""
        if word in _WITH_A_WORD:
            return len(rest) == 1 and not (is_indented and section in ("RHS", "RANGES"))
        return not is_indented and (word in _REFUSED or rest[0][0] in "$*")

    def _open(self, section: str, rest: str) -> str:
        if section in _REFUSED:
            raise LineError(f"the section {section} is not supported")
        if section == "QCMATRIX" or (section == "QSECTION" and rest):
            self.quadratics.append(Quadratic(section, self._row_number(rest)))
        elif section in _QUADRATIC:
            self.quadratics.append(Quadratic(section, None))
        elif rest and section in _WITH_A_WORD:
            self._readers[section]([rest])
        return section

    def _sense(self, fields: list[str]) -> None:
        if (sense := " ".join(fields).upper()) not in _MAXIMIZES:
            raise LineError(f"OBJSENSE is MIN or MAX, not {shown(sense)}")
        self.maximize = _MAXIMIZES[sense]

    def _name_objective(self, fields: list[str]) -> None:
        self._objective_name = " ".join(fields)

    def _find_objective(self) -> int | None:
        if self._objective_name is None:
            return self.kinds.index("N") if "N" in self.kinds else None
        if (row := self.rows.get(self._objective_name)) is None or self.kinds[row] != "N":
            raise LineError(f"OBJNAME names {shown(self._objective_name)}, which is no row of type N")
        return row

    def _row(self, fields: list[str]) -> None:
        if len(fields) != 2 or (kind := fields[0].upper()) not in ("N", "L", "G", "E"):
            raise LineError(f"expected N, L, G or E and a row's name, not {shown(' '.join(fields))}")
        if fields[1] in self.rows:
            raise LineError(f"there is a row {shown(fields[1])} already")
        self.rows[fields[1]] = len(self.kinds)
        self.kinds.append(kind)

    def _row_number(self, name: str) -> int:
        if (row := self.rows.get(name)) is None:
            raise LineError(f"there is no row {shown(name)} under ROWS")
        return row

    def _column_number(self, name: str) -> int:
        """Writers leave a column out of COLUMNS if it has no linear coefficient."""
        if name not in self.columns:
            self.undeclared.append(len(self.columns))
        return self.columns.setdefault(name, len(self.columns))

    def _entries(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[-2].upper() == "'MARKER'":
            if (marker := fields[-1].upper()) not in ("'INTORG'", "'INTEND'"):
                raise LineError(f"the markers are 'INTORG' and 'INTEND', not {fields[-1][:20]!a}")
            self._is_integer = marker == "'INTORG'"
            return
        if len(fields) not in (1, 3, 5):
            raise LineError("expected a column's name, and one or two pairs of a row's name and a number")
        column = self.columns.setdefault(fields[0], len(self.columns))
        if self._is_integer:
            self.integers.add(column)
        for k in range(1, len(fields), 2):
            self.entry_rows.append(self._row_number(fields[k]))
            self.entry_values.append(coefficient(fields[k + 1]))
            self.entry_columns.append(column)
            self.entry_lines.append(self._line)

    def _is_first_set(self, section: str, name: str) -> bool:
        if (first := self._sets.setdefault(section, name)) != name:
            self.warnings[f"only the first set of {section}, {shown(first)}, is read"] = None
        return first == name

    def _by_row(self, section: str, values: dict[int, float], fields: list[str]) -> None:
        if not 2 <= len(fields) <= 5:
            raise LineError("expected a set's name, and one or two pairs of a row's name and a number")
        is_named = len(fields) % 2
        pairs = [(fields[k], self._row_number(fields[k]), k + 1) for k in range(is_named, len(fields), 2)]
        if is_named and not self._is_first_set(section, fields[0]):
            return
        for name, row, k in pairs:
            is_constant = section == "RHS" and self.kinds[row] == "N"
            value = coefficient(fields[k]) if is_constant else number(fields[k])
            if values.setdefault(row, value) != value:
                raise LineError(f"row {shown(name)} has another value under {section} already")

    def _bound(self, fields: list[str]) -> None:
        kind, *rest = fields or [""]
        lower: float | None
        upper: float | None
        if (kind := kind.upper()) in _WITH_A_VALUE and len(rest) in (2, 3):
            value = number(rest.pop())
            lower = value if kind in ("LO", "LI", "FX") else None
            upper = None if kind in ("LO", "LI") else value
        elif kind in _WITHOUT_A_VALUE and len(rest) in (1, 2, 3):
            if len(rest) == 3 or (len(rest) == 2 and rest[0] in self.columns and rest[1] not in self.columns):
                number(rest.pop())
            lower, upper = _WITHOUT_A_VALUE[kind]
        elif kind in _WITH_A_VALUE or kind in _WITHOUT_A_VALUE:
            raise LineError("expected a bound's type, a set's name, a column's name and a number")
        else:
            types = ", ".join((*_WITH_A_VALUE, *_WITHOUT_A_VALUE))
            raise LineError(f"a bound's type is one of {types}, not {shown(kind)}")
        if len(rest) == 2 and not self._is_first_set("BOUNDS", rest[0]):
            return
        column = self._column_number(rest[-1])
        if lower is not None:
            self.lower[column] = lower
        if upper is not None:
            self.upper[column] = upper
        if kind in ("BV", "LI", "UI", "SI"):
            self.integers.add(column)
        if kind in ("SC", "SI"):
            self.semicontinuous.add(column)

    def _quadratic(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise LineError("expected the names of two columns, and a number")
        matrix, i = self.quadratics[-1], self._column_number(fields[0])
        for k in range(1, len(fields), 2):
            value, j = coefficient(fields[k + 1]), self._column_number(fields[k])
            matrix.has_repeats |= (i, j) in matrix.entries
            matrix.entries[i, j] = matrix.entries.get((i, j), 0.0) + value
