"""The single solves that studies are made of."""

from contextlib import suppress

import numpy as np

from secinvest.common.arrays import Floats
from secinvest.errors import InfeasibleError
from secinvest.methods.options import Options
from secinvest.model.network import Network, contents, with_columns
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


def tight_optimum(network: Network) -> Result:
    """To measure other plans against, whatever their own tolerance."""
    result = finished(network, Options("interior"))
    return result if result.status == "optimal" else finished(network, Options())


def delivery(network: Network, received: Floats) -> Result | None:
    """The plan that delivers these totals at the least cost to the sources, if any plan does."""
    for slack in (0, 1e-5):  # people round what they write down
        bounds = {"min": received * (1 - slack), "max": received * (1 + slack)}
        with suppress(InfeasibleError):
            return finished(with_columns(network, targets=bounds), Options())
    return None


def with_spending(network: Network, spent: Floats) -> Network:
    """The network in which the sources had only what they spent."""
    least = np.minimum(contents(network).sources["min"], spent)
    return with_columns(network, sources={"budget": spent, "min": least})
