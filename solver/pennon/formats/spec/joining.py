"""The shapes of `concatenate` and `block`, which join parts of different shapes."""

from functools import partial
from itertools import accumulate

from pennon.formats.spec import algebra
from pennon.formats.spec.errors import SpecError
from pennon.formats.spec.terms import ZERO, Plan, Term, show
from pennon.formats.spec.values import Shape

Ragged = list["Term | Ragged"]  # A list whose items need not have one shape.


def _terms(items: Term | Ragged) -> list[Term]:
    terms = [item for item in items if isinstance(item, Term)] if isinstance(items, list) else []
    if not terms or not isinstance(items, list) or len(terms) < len(items):
        raise SpecError(
            "expected a list of parts, as in [a, b]; for block, also rows, as in [[A, B], [C, D]]"
        )
    return terms


def concatenate(plan: Plan, parts: Term | Ragged, axis: Term = ZERO) -> Term:
    terms = _terms(parts)
    shapes = [term.shape or (1,) for term in terms]
    along = axis.axis(len(shapes[0]))
    before, after = shapes[0][:along], shapes[0][along + 1 :]
    for shape in shapes:
        if len(shape) != len(shapes[0]) or (shape[:along], shape[along + 1 :]) != (before, after):
            raise SpecError(f"shapes {show(shapes[0])} and {show(shape)} cannot be joined along axis {along}")
    length = sum(shape[along] for shape in shapes)
    return plan.add((*before, length, *after), partial(algebra.concatenate, axis=along), terms)


def block(plan: Plan, rows: Term | Ragged) -> Term:
    if not (isinstance(rows, list) and rows and isinstance(rows[0], list)):
        if all(len(term.shape) != 2 for term in _terms(rows)):
            return concatenate(plan, rows, Term.known(-1.0))
        rows = [rows]
    grid = [_terms(row) for row in rows]
    shapes = _block_shapes(grid)
    widths = [sum(width for _, width in row) for row in shapes]
    for number, row in enumerate(shapes):
        if len({height for height, _ in row}) > 1:
            heights = ", ".join(str(height) for height, _ in row[:10])
            raise SpecError(
                f"the blocks of row {number} have heights {heights}; a vector counts as a row,"
                " and v[:, None] makes it a column"
            )
        if widths[number] != widths[0]:
            raise SpecError(f"row {number} of the blocks is {widths[number]} wide, but row 0 is {widths[0]}")
    tops = [0, *accumulate(row[0][0] for row in shapes)]
    corners = [
        (top, left)
        for top, row in zip(tops, shapes, strict=False)
        for left in accumulate((width for _, width in row[:-1]), initial=0)
    ]
    terms = [term for row in grid for term in row]
    shape = (tops[-1], widths[0])
    function = partial(algebra.block, corners=corners, shapes=[s for row in shapes for s in row], shape=shape)
    return plan.add(shape, function, terms, entries=sum(term.stored for term in terms))


def _block_shapes(grid: list[list[Term]]) -> list[list[Shape]]:
    """Each block as a matrix. A bare 0 is as high as its row, and as wide as its column."""
    if any(len(term.shape) > 2 for row in grid for term in row):
        raise SpecError("a block must be a scalar, a vector or a matrix")
    shapes = [[(1, 1, *term.shape)[-2:] for term in row] for row in grid]
    heights = [max(height for height, _ in row) for row in shapes]
    regular = len({len(row) for row in grid}) == 1
    widths = [max(width for _, width in column) for column in zip(*shapes, strict=True)] if regular else None
    return [
        [
            (heights[i], widths[j] if widths else 1) if term.is_zero else shapes[i][j]
            for j, term in enumerate(row)
        ]
        for i, row in enumerate(grid)
    ]
