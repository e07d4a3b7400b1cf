"""The single solves that studies are made of."""

from secinvest.methods.options import Options
from secinvest.model.network import Network
from secinvest.result import Result
from secinvest.solve import solve_quietly


def finished(network: Network, options: Options) -> Result:
    """A solve within a study, where Ctrl-C is meant for the study."""
    result = solve_quietly(network, options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def rational_plan(network: Network, tol: float = 1e-6) -> Result:
    """The plan of least true loss: gamma 1 and tau 0."""
    return finished(network.replace(gamma=1.0, tau=0.0), Options(tol=tol))
