"""Time and peak memory of a piece of work, in a process of its own."""

import re
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Cost:
    """`megabytes` is the largest rank's peak, beyond what it held before the work."""

    seconds: float
    megabytes: float


def _resident_mb(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) * 1024e-6


def cost_of(work, comm, repeats=3):
    """The best time of several."""
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, times = _resident_mb("VmRSS"), []
    for _ in range(repeats):
        comm.Barrier()
        start = time.perf_counter()
        work()
        comm.Barrier()
        times.append(time.perf_counter() - start)
    return Cost(min(times), max(comm.allgather(_resident_mb("VmHWM") - before)))
