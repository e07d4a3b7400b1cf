"""Security investment over networks, with a proof of how close to optimal each answer is."""

from secinvest import paper, plot
from secinvest.common.version import __version__
from secinvest.errors import (
    InfeasibleError,
    InputError,
    SecinvestError,
    SecinvestWarning,
    SolverError,
)
from secinvest.methods.waterfill import thresholds
from secinvest.model.curves import AttackModel, Utility
from secinvest.model.network import Network, load
from secinvest.model.random import random_network
from secinvest.result import Result, load_result
from secinvest.solve import solve
from secinvest.studies.audit import audit
from secinvest.studies.compare import compare
from secinvest.studies.sweep import sweep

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
    "audit",
    "compare",
    "load",
    "load_result",
    "paper",
    "plot",
    "random_network",
    "solve",
    "sweep",
    "thresholds",
]
