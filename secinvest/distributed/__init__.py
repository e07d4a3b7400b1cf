"""ADMM across MPI ranks: splitting a network, and negotiating between its parts."""
