"""Each tool's own examples and tests, through its adapter. docs/benchmarks/tools.md says what each needs."""
