"""Which minimiser a problem with matrices or second-order cones gets."""

from dataclasses import replace

import numpy as np

from pennon.methods.minimiser import Context, Minimiser
from pennon.methods.sdp.linear import LinearSDP
from pennon.methods.sdp.nonlinear import NonlinearSDP
from pennon.methods.sdp.quadratic import is_convex_quadratic
from pennon.model.functions import FirstDerivatives
from pennon.model.problem import Problem
from pennon.reformulations.reformulation import Guess


def conic_minimiser(problem: Problem, context: Context, point: FirstDerivatives, guess: Guess) -> Minimiser:
    if not problem.layout:  # A warm start then lacks nothing.
        guess = replace(guess, matrix_multiplier=np.zeros(0))
    if problem.functions.structure.is_linear or (problem.cones and is_convex_quadratic(problem, point)):
        return LinearSDP(problem, context, point, guess)
    return NonlinearSDP(problem, context, point, guess)
