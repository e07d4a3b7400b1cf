"""Calls a conic solver through CVXPY, for the reference method and for ADMM's CVXPY nodes."""

import contextlib
import io
import warnings
from typing import Any

import cvxpy as cp

_ECOS_SIGINT, _SCS_SIGINT = -4, -5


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
    try:
        # The certificate judges accuracy, so the solvers' own remarks on it are dropped.
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
            options = settings[solver]
            data, chain, inverse = program.get_problem_data(
                solver.upper(), solver_opts=options, **more
            )
            raw = chain.solve_via_data(program, data, solver_opts=dict(options))
            if _interrupted(raw):
                raise KeyboardInterrupt
            program.unpack_results(raw, chain, inverse)
    except (cp.SolverError, ValueError):
        return False
    return all(variable.value is not None for variable in program.variables())


def _interrupted(raw: Any) -> bool:
    """ECOS and SCS catch Ctrl-C themselves, and `Problem.solve` would report a mere failure."""
    info = raw.get("info", {}) if isinstance(raw, dict) else {}
    return info.get("exitFlag") == _ECOS_SIGINT or info.get("status_val") == _SCS_SIGINT
