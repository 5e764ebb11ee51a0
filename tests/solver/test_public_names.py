"""The public names belong to `pennon`, wherever they are defined, and pickles of them outlast a release.

pickles_0_1_0/ was written by pennon 0.1.0, from what its solves and its client returned and raised.
The files are never made again.
"""

import dataclasses
import inspect
import pickle
import pickletools
import subprocess
import sys
import traceback
import typing
from pathlib import Path

import pytest

import pennon
from pennon.formats.spec import EXAMPLE

OLD = Path(__file__).with_name("pickles_0_1_0")
SERVICE_ERRORS = {"Rejected": 422, "NotAllowed": 401, "NotFound": 404, "Unreachable": None}


def in_a_new_process(program):
    return subprocess.check_output([sys.executable, "-c", program], text=True).strip()


def old(name):
    return pickle.loads((OLD / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", pennon.__all__)
def test_a_name_reports_pennon_even_if_it_was_first_imported_from_its_own_module(name):
    assert in_a_new_process(f"from {pennon._HOMES[name]} import {name}; print({name}.__module__)") == "pennon"


@pytest.mark.parametrize("name", pennon.__all__)
def test_a_name_can_be_pickled_and_inspected(name):
    public = getattr(pennon, name)
    assert pickle.loads(pickle.dumps(public)) is public
    assert inspect.getdoc(public) == inspect.cleandoc(public.__doc__)
    assert typing.get_type_hints(public).keys() >= inspect.get_annotations(public).keys()


def test_a_traceback_names_pennon():
    with pytest.raises(pennon.OptionError) as raised:
        pennon.solve(EXAMPLE, no_such_option=1)
    assert traceback.format_exception_only(raised.value)[0].startswith("pennon.OptionError: ")


def test_a_result_is_a_dataclass_that_is_pickled_as_pennon_result():
    result = pennon.solve(EXAMPLE)
    assert typing.get_type_hints(pennon.Result)["objective"] == float | None
    assert dataclasses.replace(result, message="Mine.").to_dict() == result.to_dict() | {"message": "Mine."}
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    _, first_class, _ = next(pickletools.genops(pickle.dumps(result, protocol=2)[2:]))
    assert first_class == "pennon Result"


@pytest.mark.parametrize("path", sorted(OLD.iterdir()), ids=lambda path: path.stem)
def test_an_old_pickle_opens_before_anything_of_pennon_is_imported(path):
    program = f"import pickle; print(type(pickle.load(open({str(path)!r}, 'rb'))).__name__)"
    assert in_a_new_process(program) == path.stem.partition("-")[0]


def test_an_old_result_keeps_its_values_and_serves_as_a_start():
    spec = {"variables": {"x": {"shape": 2}}, "minimize": "sum((x - 2)^2)"}
    spec["constraints"] = {"disc": "sum(x^2) <= 2"}
    result = old("Result-optimal")
    assert isinstance(result, pennon.Result)
    assert (result.expressions, "expressions" in result.to_dict()) == (None, False)
    assert (result.status, result.code, result.objective) == ("optimal", 0, pytest.approx(2))
    assert (result.variables["x"], result.duals["disc"]) == (pytest.approx([1, 1]), pytest.approx(-1, 1e-5))
    assert result.residuals.stationarity < 1e-6 < result.iterations.newton
    assert pennon.solve(spec, start=result).objective == pytest.approx(2)

    infeasible = old("Result-infeasible")
    assert infeasible.status == "infeasible"
    assert {"low", "high"} <= {finding.name for finding in infeasible.diagnosis}


def test_old_errors_keep_their_kinds_and_places():
    assert isinstance(old("OptionError"), pennon.OptionError)
    assert isinstance(old("ModelError"), pennon.ModelError)
    assert isinstance(in_spec := old("SpecError"), pennon.ModelError)
    assert (in_spec.field, in_spec.column) == ("minimize", 5)
    for name, status in SERVICE_ERRORS.items():
        assert (type(old(name)), old(name).status) == (getattr(pennon, name), status)
    assert (old("Rejected").field, old("Rejected").column) == ("minimize", 5)


def test_the_old_modules_load_nothing_unasked():
    program = "import sys, pennon.solver, pennon.app; print(*sys.modules)"
    assert not {"pennon.formats.spec", "pennon_app"} & set(in_a_new_process(program).split())
