"""Each tool's own examples and tests, through its adapter. docs/benchmarks.md says what each one needs."""
