"""Print how many ranks `make` starts: one for each physical core that we may use, and at most four."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

MOST = 4  # the benchmark is too small to gain from more

limits = [MOST, psutil.cpu_count(logical=False) or MOST, len(os.sched_getaffinity(0))]
# A container may see all of the host's cores but get only a share of their time, and waiting ranks spin.
with suppress(OSError, ValueError):
    quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    limits.append(max(quota // period, 1))
print(min(limits))
