"""The central solvers. Each is a function from a problem and `Options` to a `Solution`."""
