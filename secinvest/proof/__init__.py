"""All that `optimal` and `infeasible` rest on. Nothing here knows a method."""
