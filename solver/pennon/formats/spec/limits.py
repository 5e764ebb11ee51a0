"""How large a spec may be. docs/reference/json-spec.md states the same figures."""

CHARACTERS = 20_000_000  # In all expressions together.
NESTING = 100  # Of brackets and powers in an expression, and of the JSON itself.
NAME_LENGTH = 200
DIMENSIONS = 8
VARIABLES = 10_000_000
ROWS = 10_000_000
ELEMENTS = 100_000_000  # In all data and intermediate results together. Node numbers then fit in 32 bits.
CONSTANTS_PER_ELEMENT = (
    4  # So many numbers of a dense constant take the memory of one node, and count as one.
)
