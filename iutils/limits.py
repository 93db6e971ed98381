"""What fits on this machine: a job that cannot is refused before it starts."""

import os
import sys
from pathlib import Path

import psutil


def require_memory(n_bytes: float, job: str, lower: str) -> None:
    """Raise MemoryError if `job` needs more than this machine, container or allocation has.

    `lower` names the parameters that shrink the job. The environment variable
    ``IEEG_MEMORY_GB`` replaces the limit that is detected.
    """
    limit = _memory_limit()
    if n_bytes > limit:
        raise MemoryError(
            f"{job} needs about {n_bytes / 1e9:.1f} GB of memory, and the limit here is "
            f"{limit / 1e9:.1f} GB. Lower {lower}."
        )


def workers(bytes_each: float) -> int:
    """How many jobs of this size can run at once: one for a core, as free memory allows."""
    import joblib  # slow, and most callers of this module never need it

    fit = min(psutil.virtual_memory().available, _memory_limit()) // bytes_each
    return max(1, min(joblib.cpu_count(only_physical_cores=True), int(fit)))


def peak_memory() -> float:
    """The most bytes that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def _memory_limit() -> float:
    if stated := os.environ.get("IEEG_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise ValueError(f"IEEG_MEMORY_GB is {stated!r}: set it to a number.") from None
    container = Path("/sys/fs/cgroup/memory.max")
    caps = {
        container.read_text().strip() if container.is_file() else "": 1,
        os.environ.get("SLURM_MEM_PER_NODE", ""): 2**20,
    }
    stated_caps = [int(cap) * unit for cap, unit in caps.items() if cap.isdigit() and int(cap)]
    return min([psutil.virtual_memory().total, *stated_caps])
