import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.formats.spec import build_model
from pennon.model.editor import Editor
from pennon.model.operations import Op
from tests.support.solving import scalars

ONE = np.ones(1)


def values(model, *x):
    found = compile_model(model).functions.values(np.array(x, float))
    return [found.f, *found.c]


def test_variables_stay_first_whatever_the_order_of_the_edits():
    model = build_model(scalars("x * y", x=0, y=0))
    editor, x = Editor(model), np.zeros(1, np.int32)
    square = editor.add(Op.MULTIPLY, x, (x, 1.0), (x, 1.0))
    t = editor.add_variables(-ONE, ONE, ONE)
    editor.add_rows(editor.add(Op.SUM, x, (square, 2.0), (t, -1.0), value=5), ONE, ONE)
    assert values(editor.finished(), 3, 7, 10) == [21, 2 * 9 - 10 + 5]


def test_a_substitute_serves_the_objective_the_rows_and_the_matrices_and_the_original_is_kept():
    model = build_model(scalars("exp(x)", "2 * exp(x) <= 9", "[[3 * exp(x)]] >> 0", x=0))
    editor, old = Editor(model), np.flatnonzero(model.graph.ops == Op.EXP).astype(np.int32)
    editor.substitute(old, editor.add(Op.SQRT, old, (np.zeros_like(old), 1.0)))
    assert (values(editor.finished(), 16), values(model, 0)) == ([4, 8, 12], [1, 2, 3])
