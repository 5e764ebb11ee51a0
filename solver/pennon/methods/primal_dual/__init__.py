"""Step (i) in the lifted primal-dual form.

Each inequality row has a slack s, φ acts on the slack's bounds g(s) ≤ 0, and e is the rows' residual:

    minimise   f(x) + Σ uᵢ pᵢ φ(gᵢ(s)/pᵢ) − τ Σ log(distances of x to its bounds) + vᵀe + ‖e‖²/(2pₑ)
    such that  c(x) − s − e = 0

While the rows are rigid, pₑ is negligible and e is 0, so this is the guide's F with direct equalities.
"""
