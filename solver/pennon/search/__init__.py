"""Branch and bound over integer variables. docs/internals/search.md describes it."""
