"""The constants of a backtracking search on F, which the classic and the nonlinear matrix method share."""

ARMIJO = 1e-4  # The textbook's share of the decrease that the slope promises.
TRIALS = 60  # Halving so often takes any step below rounding.
REACH = 1e3  # The first trial changes x by at most this times its size.
