"""How an answer moves with its parameters, and its standard errors. See docs/internals/sensitivity.md."""
