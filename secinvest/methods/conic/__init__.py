"""The centralized reference: OP-B through CVXPY, rescaled for the conic solvers."""
