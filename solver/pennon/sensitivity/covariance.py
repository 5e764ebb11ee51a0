"""The option `errors`: the covariance of the variables, from the inverse of a KKT matrix."""

from dataclasses import replace

import numpy as np

from pennon.derivatives.compiled import compile_model
from pennon.linalg.arrays import Mask, Pattern, Vector, largest
from pennon.model.editor import Editor
from pennon.model.model import Model
from pennon.model.operations import Op
from pennon.results.solution import Point
from pennon.runtime.interruption import poll
from pennon.sensitivity.changes import MOST_WEAK, WeakConstraints
from pennon.sensitivity.linearisation import Linearisation, NoDerivative
from pennon.sensitivity.local import Local, localised
from pennon.sensitivity.squares import squares_of
from pennon.sensitivity.system import SMALL_SHIFTS, Frame, System


def covariance(user: Model, point: Point, kind: str, warnings: list[str]) -> Vector:
    """Over the flat vector of variables, with NaN in the rows and columns of those that have none."""
    try:
        local = localised(user, user, point.x, point)
        if kind == "least_squares":
            system, weak, variance = _gauss_newton(local, warnings)
        else:
            system, weak, variance = local.settled.system, local.settled.weak, 1.0
        return variance * _inverse(local, system, weak, warnings)
    except NoDerivative as reason:
        warnings.append(f"No standard errors: {reason}.")
        return np.full((user.n, user.n), np.nan)


def _inverse(local: Local, system: System, weak: Mask, warnings: list[str]) -> Vector:
    user, at = local.user, system.at
    lost = system.undetermined[0][: user.n].copy()
    if lost.any():
        warnings.append(
            f"No standard errors of {local.unknowns(lost)}: they cannot be identified, as other "
            "values fit as well."
        )
    if (weak := (weakly := WeakConstraints(local, system, weak)).all).any():
        swayed = ~system.active if np.count_nonzero(weak) > MOST_WEAK else weakly.influence(weak)[0]
        if (swayed := swayed[: user.n] & ~lost).any():
            names = local.constraints(_as_settled(local, weak, at.n))
            warnings.append(
                f"No standard errors of {local.unknowns(swayed)}: they can move only one way, with {names} "
                "weakly active."
            )
            lost |= swayed
    is_held = system.active[: user.n]
    if (bounded := is_held & (user.lower < user.upper)).any():
        warnings.append(f"The standard errors of {local.unknowns(bounded)} are 0, because bounds hold them.")

    inverse, unmoved = np.zeros((user.n, user.n)), np.zeros(len(system.active))
    places = system.frame.places[system.frame.places < user.n]
    for j in np.flatnonzero(~lost & ~is_held):
        poll()
        gradient = np.zeros(at.n)
        gradient[j] = -1.0
        solution = system.parts(system.right_side(gradient, unmoved))[0]
        inverse[j, places] = (solution * system.scales)[: len(places)]
    inverse = (inverse + inverse.T) / 2
    inverse[lost] = inverse[:, lost] = np.nan
    return inverse


def _as_settled(local: Local, chosen: Mask, n: int) -> Mask:
    """Constraints of a problem with n variables, as `local` numbers them."""
    model, settled = local.model, local.settled
    same = np.zeros(len(settled.sides), np.bool_)
    same[: model.n], same[settled.at.n :][: model.m] = chosen[: model.n], chosen[n:][: model.m]
    return same


def _gauss_newton(local: Local, warnings: list[str]) -> tuple[System, Mask, float]:
    """The system of min ½‖r‖² with the residuals as rows, its weak constraints, and a residual's variance."""
    model, settled = local.model, local.settled
    n, m, x = model.n, model.m, settled.at.x[: model.n]
    squares = squares_of(model, x)
    count, editor = len(squares.nodes), Editor(model)
    zeros = np.zeros(count)
    terms = (squares.nodes, np.sqrt(squares.weights)), (editor.add_variables(zeros, zeros, zeros), -1.0)
    editor.add_rows(
        editor.add(Op.SUM, np.full(count, len(model.graph.ops) - 1, np.int32), *terms), zeros, zeros
    )
    problem = compile_model(replace(editor.finished(), objective=0), second_order=False)
    point = problem.evaluate(np.append(x, zeros))
    starts = np.append(np.zeros(n, np.int32), np.arange(count + 1, dtype=np.int32))
    identity = Pattern(starts, np.arange(n, n + count, dtype=np.int32), n + count)
    at = Linearisation(identity, problem.jacobian_pattern, point, 1.0, np.zeros(m + count), np.ones(count))

    def widened(chosen: Mask, *, residual_rows: bool) -> Mask:
        rows = chosen[settled.at.n :][:m]
        return np.concatenate((chosen[:n], np.zeros(count, np.bool_), rows, np.full(count, residual_rows)))

    active = widened(settled.system.active, residual_rows=True)
    spans = settled.measures.reach[:n]
    spans = np.append(
        spans, np.full(count, largest(at.row_terms(np.append(spans * ~active[:n], zeros))[m:]) or 1.0)
    )
    frame = Frame(at, np.append(~active[: at.n], active[at.n :]), active)
    for shift in SMALL_SHIFTS:
        if (system := System(frame, at, active, spans)).factorise(shift) and system.is_faithful:
            break
    else:
        raise NoDerivative("the residuals' Jacobian is too ill-conditioned to be factorised")

    unidentified, dependent = system.nullities()
    fitted = np.count_nonzero(~active[:n]) - np.count_nonzero(active[at.n :][:m]) + dependent - unidentified
    if count <= fitted:
        raise NoDerivative(
            f"{fitted:,} values are fitted to {count:,} residuals, which leaves none to show the noise"
        )
    residuals = point.values.c[m:]
    if squares.zeros:
        warnings.append(
            f"The standard errors count {count:,} squares as observations, though {squares.zeros:,} of "
            "them can only be 0. To leave data out, put weights of 0 outside the square, as in sum(w * r^2)."
        )
    if squares.constant:
        warnings.append(
            f"The standard errors rest on the objective's {count:,} squares, without its constant "
            f"{model.sense * squares.constant:.6g}."
        )
    return system, widened(settled.weak, residual_rows=False), float(residuals @ residuals) / (count - fitted)
