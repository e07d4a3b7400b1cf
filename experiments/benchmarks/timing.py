"""What the benchmarks share."""

import resource
import sys
import time


def seconds(work, repeats=5):
    """The median time of `work`, after one run that warms it up, and what it returned."""
    work()
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return sorted(times)[repeats // 2], answer


def peak_bytes():
    """The most memory that this process has held so far."""
    try:
        # On Linux, getrusage would start from the peak of the parent process.
        with open("/proc/self/status") as status:
            return next(int(line.split()[1]) for line in status if "VmHWM" in line) * 1024
    except OSError:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak if sys.platform == "darwin" else peak * 1024
