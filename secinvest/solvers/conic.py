"""Calls a conic solver through CVXPY, for the reference method and for ADMM's CVXPY nodes."""

import contextlib
import io
import warnings
from typing import Any

import cvxpy as cp


def attempt(
    program: cp.Problem, solver: str, accuracy: float, max_iter: int | None = None, **more: Any
) -> bool:
    """Solve `program`, and say whether its variables now hold values. They may be poor ones."""
    settings: dict[str, dict[str, Any]] = {
        "clarabel": {
            **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), accuracy),
            "max_iter": max_iter or 200,
            "accept_unknown": True,
        },
        "ecos": {
            **dict.fromkeys(("abstol", "reltol", "feastol"), accuracy),
            "max_iters": max_iter or 200,
        },
        "scs": {
            **dict.fromkeys(("eps_abs", "eps_rel"), max(accuracy, 1e-9)),
            "max_iters": max_iter or 20_000,
        },
    }
    chatter = io.StringIO()
    try:
        # The certificate judges accuracy, so the solvers' own remarks on it are dropped.
        with warnings.catch_warnings(), contextlib.redirect_stdout(chatter):
            warnings.simplefilter("ignore")
            program.solve(solver.upper(), warm_start=False, **settings[solver], **more)
    except (cp.SolverError, ValueError):
        if "interrupt" in chatter.getvalue().lower():  # SCS and ECOS swallow Ctrl-C
            raise KeyboardInterrupt from None
        return False
    return all(variable.value is not None for variable in program.variables())
