"""Gives log(normcdf(z)) and log(1 - normcdf(z)) an operation that is accurate where the probability is 0."""

import numpy as np

from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op


def with_accurate_tails(model: Model) -> Model:
    graph = model.graph
    if Op.NORMCDF not in graph.operations:
        return model
    logs = np.flatnonzero(graph.ops == Op.LOG).astype(np.int32)
    arguments = graph.operands[graph.starts[logs]]
    firsts = graph.starts[arguments]
    is_complement = (graph.ops[arguments] == Op.SUM) & (graph.starts[arguments + 1] == firsts + 1)
    is_complement &= (graph.values[arguments] == 1) & (graph.weights[firsts] == -1)
    probabilities = np.where(is_complement, graph.operands[firsts], arguments)
    found = graph.ops[probabilities] == Op.NORMCDF
    logs, quantiles = logs[found], graph.operands[graph.starts[probabilities[found]]]
    editor = Editor(model)
    signed = editor.add(Op.SUM, logs, (quantiles, np.where(is_complement[found], -1.0, 1.0)))
    editor.substitute(logs, editor.add(Op.LOG_NORMCDF, logs, (signed, 1.0)))
    return editor.finished()
