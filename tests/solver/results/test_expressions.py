"""The option `expressions`."""

import json
import pickle

import numpy as np
import pytest
from scipy.special import log_ndtr

import pennon
from tests.support.samples import WITH_EXPRESSIONS
from tests.support.servers import EXAMPLES


@pytest.mark.parametrize("asked", ["total,table", "total, table", ["total", "table"]])
def test_values_have_their_names_and_shapes(asked, capsys):
    result = pennon.solve(WITH_EXPRESSIONS, expressions=asked, outlev=1)
    assert "Expression  total = 11\n" in capsys.readouterr().out
    assert json.loads(result.to_json()) == result.to_dict()
    for each in result, pennon.Result.from_json(result.to_json()), pickle.loads(pickle.dumps(result)):
        assert list(each.expressions) == ["total", "table"]
        assert each.expressions["total"] == pytest.approx(11)
        assert each.expressions["table"] == pytest.approx(np.array([[1, 2], [2, 4]]))


def test_constant_sparse_and_undefined_values():
    texts = {"far": "[1, inf]", "D": "diag(x)", "root": "sqrt(-x[0])", "tail": "log(normcdf(-50 * x[0]))"}
    spec = WITH_EXPRESSIONS | {"expressions": WITH_EXPRESSIONS["expressions"] | texts}
    values = pennon.solve(spec, expressions=list(texts)).to_dict()["expressions"]
    assert (values["far"], values["root"], values["tail"]) == ([1, None], None, pytest.approx(log_ndtr(-50)))
    assert values["D"] == pytest.approx(np.diag([1, 2]))


def test_the_field_is_absent_unless_it_applies():
    from_file = pennon.solve(EXAMPLES / "hs071.nl", expressions="total")
    assert "only a spec" in from_file.warnings[0]
    for result in from_file, pennon.solve(WITH_EXPRESSIONS):
        assert result.expressions is None
        assert "expressions" not in json.loads(result.to_json())


def test_an_unknown_name_is_refused_before_the_solve():
    with pytest.raises(pennon.ModelError, match="did you mean 'total'"):
        pennon.solve(WITH_EXPRESSIONS, expressions="totl")
