"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """Count the cores that the process may run on, or fewer if its container has a CPU quota."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return math.ceil(min([cores, *map(_quota, _control_groups(root))]))


def _control_groups(root: Path) -> Iterator[Path]:
    """Yield the folders of the process's cgroups on Linux, and those above them.

    A quota at any level binds. A container often sees its own group at the top.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        memberships = []
    top = root / "sys/fs/cgroup"
    yield from (top, top / "cpu")
    for membership in memberships:
        controllers, _, path = membership.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):  # Version 2 names no controllers.
            group = PurePosixPath(path.lstrip("/"))
            for level in (group, *group.parents):
                yield top / controllers / level
                yield top / "cpu" / level


def _quota(group: Path) -> float:
    """Return the group's limit in cores, which is infinite if it has none."""
    # Version 2 of cgroups has one file, and version 1 has two.
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        try:
            allowed, period = map(int, " ".join((group / f).read_text() for f in files).split())
        except (OSError, ValueError):  # The file is missing, or says "max".
            continue
        if allowed > 0 and period > 0:
            return allowed / period
    return math.inf
