"""The network, its attack models and its utilities. Nothing here knows a solver."""
