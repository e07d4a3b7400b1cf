"""Runs many jobs, moving to worker processes once that is seen to pay."""

import time
import warnings
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from secinvest.common.interrupt import ctrl_c_ignored

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_WORTH_WORKERS = 8.0  # seconds of work left; a worker takes one or two to start


def outcomes(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int | None
) -> Generator[Outcome, None, None]:
    """Each job's outcome, as it finishes. `workers=None` decides from the first jobs' times."""
    import joblib

    count = workers or joblib.cpu_count()
    times: list[float] = []
    for done, job in enumerate(jobs):
        left = len(jobs) - done
        # The quicker of two recent jobs, since one may have waited for imports or compilation.
        pays = workers or (done >= 2 and min(times[-2:]) * left > _WORTH_WORKERS)
        if count > 1 and left > 1 and pays:
            break
        started = time.perf_counter()
        yield work(job)
        times.append(time.perf_counter() - started)
    else:
        return
    parallel = joblib.Parallel(min(count, left), return_as="generator_unordered")
    with ctrl_c_ignored():
        running = parallel(joblib.delayed(work)(job) for job in jobs[done:])
    try:
        for outcome in running:  # noqa: UP028 (closing must happen below)
            yield outcome
    finally:
        with warnings.catch_warnings(action="ignore"):  # joblib remarks on cancelled jobs
            running.close()
