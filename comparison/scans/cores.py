"""How many cores this process may use: those it is bound to, within any quota or SLURM's share."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
_SLURM_SHARES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE")
"""The first that is set counts."""


def _quotas() -> Iterator[float]:
    """In cores. The quota of every group above ours binds too."""
    try:
        memberships = os.fsdecode(MEMBERSHIPS.read_bytes()).splitlines()
    except OSError:
        return
    for membership in memberships:
        controllers, _, group = membership.partition(":")[2].partition(":")
        if not controllers:  # cgroup v2
            mount, files = CGROUPS, ["cpu.max"]
        elif "cpu" in controllers.split(","):  # cgroup v1
            mount, files = CGROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            mount = mount if mount.exists() else CGROUPS / controllers
        else:
            continue
        # A container may see its own group as the top one, whatever the name.
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # With no quota, v2 has "max" and v1 has -1.
                text = " ".join((mount / folder / file).read_text() for file in files)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    yield quota / period


def local_cores() -> int:
    bound = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    # Not every cluster binds a task to the cores that it was granted.
    shares = (os.environ.get(name, "").strip() for name in _SLURM_SHARES)
    granted = next((int(share) for share in shares if share.isdecimal() and int(share)), bound)
    return min([bound, granted, *map(math.ceil, _quotas())])
