"""The memory that a study may take: of a device, of the machine, and of a container or a batch job."""

from collections.abc import Iterator
from pathlib import Path

import jax
import psutil

_SHARE = 0.6
_ROOT = Path("/")
# For each version of cgroups: the files of its limit and its use, and the name of the cache that it can drop.
_VERSION_2 = ("memory.max", "memory.current", "inactive_file")
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


def free_memory() -> float:
    """Bytes that each device can spare."""
    devices = jax.local_devices()
    stats = devices[0].memory_stats()
    if stats and "bytes_limit" in stats:
        return _SHARE * (stats["bytes_limit"] - stats["bytes_in_use"])
    return host_memory() / len(devices)


def host_memory() -> float:
    """Bytes that this process can spare. Docker and SLURM allow it less than the machine has."""
    return _SHARE * min([psutil.virtual_memory().available, *_left_in_cgroups()])


def _left_in_cgroups() -> Iterator[int]:
    """A limit may be on the process's own group or on any above it. A container may see only the top one."""
    for line in _read(_ROOT / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        limit_file, use_file, cache = _VERSION_1 if controllers else _VERSION_2
        own = Path(group.lstrip("/"))
        for folder in (_ROOT / "sys/fs/cgroup" / controllers / x for x in (own, *own.parents)):
            limit, used = _read(folder / limit_file).strip(), _read(folder / use_file).strip()
            if limit.isdigit():
                stats = dict(line.split() for line in _read(folder / "memory.stat").splitlines())
                yield max(int(limit) - int(used or 0) + int(stats.get(cache, 0)), 0)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
