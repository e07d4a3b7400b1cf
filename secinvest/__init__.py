"""Security investment over networks, with a proof of how close to optimal each answer is."""

from secinvest._version import __version__
from secinvest.errors import (
    InfeasibleError,
    InputError,
    SecinvestError,
    SecinvestWarning,
    SolverError,
)
from secinvest.io.results import load_result
from secinvest.io.scenarios import load
from secinvest.model.curves import AttackModel, Utility
from secinvest.model.network import Network
from secinvest.model.random import random_network
from secinvest.solvers.result import Result
from secinvest.solvers.solve import solve
from secinvest.solvers.waterfill import thresholds

__all__ = [
    "AttackModel",
    "InfeasibleError",
    "InputError",
    "Network",
    "Result",
    "SecinvestError",
    "SecinvestWarning",
    "SolverError",
    "Utility",
    "__version__",
    "load",
    "load_result",
    "random_network",
    "solve",
    "thresholds",
]
