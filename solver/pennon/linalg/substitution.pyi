from pennon.linalg.arrays import Indices, Mask, Pattern, Vector

def forward_sweep(pattern: Pattern, values: Vector, z: Vector) -> None: ...
def reverse_sweep(pattern: Pattern, values: Vector, adjoints: Vector, guarded: bool) -> None: ...
def mark_needed(pattern: Pattern, needed: Mask) -> None: ...
def substituted_pattern(
    outer: Pattern, inner: Pattern | None, n: int, wanted: Mask, most: int
) -> Pattern: ...
def substitute(
    outer: Pattern,
    values: Vector,
    inner: Pattern,
    inner_values: Vector,
    result: Pattern,
    out: Vector,
    rows: Indices,
    guarded: bool,
) -> None: ...
