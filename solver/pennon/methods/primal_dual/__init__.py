"""Step (i) in primal-dual form, which the option `method` calls lifted.

Each inequality row has a slack s, φ acts on the slack's bounds g(s) ≤ 0, and e is the rows' residual:

    minimise   f(x) + Σ uᵢ pᵢ φ(gᵢ(s)/pᵢ) − τ Σ log(distances of x to its bounds) + vᵀe + ‖e‖²/(2pₑ)
    such that  c(x) − s − e = 0

Outside elastic mode pₑ is negligible and e is 0, so the equalities are exact. With pᵢ = 4τ/uᵢ the barrier
branch of φ is −τ log(−g) whatever u is, so from a cold start this is an interior-point method.
docs/internals/method.md has its pseudocode.
"""
