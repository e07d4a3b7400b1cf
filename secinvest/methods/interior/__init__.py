"""A primal-dual interior-point method that works on the network's own structure."""
