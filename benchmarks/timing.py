"""Timing that other work on the machine disturbs as little as possible."""

import math
import time
from collections.abc import Callable, Mapping

#: Does its job so many times.
type Work = Callable[[int], object]

STAGES = 3  # of a Runge-Kutta step
_SAMPLE_SECONDS = 0.15
_FEWEST_SAMPLES, _MOST_SAMPLES = 2, 7
_BUDGET_SECONDS = 4.0  # after which a slow contender takes no further turn


def best_times(
    contenders: Mapping[str, Work], slowest_rank: Callable[[float], float] = float
) -> dict[str, float]:
    """The least seconds per job of each. They take turns, so that a busy spell falls on all alike."""

    def sample(work: Work, count: int) -> float:
        began = time.perf_counter()
        work(count)
        return slowest_rank(time.perf_counter() - began)

    counts, samples = {}, {}
    for name, work in contenders.items():
        count = 1
        while (seconds := sample(work, count)) < _SAMPLE_SECONDS / 2:
            count = math.ceil(count * min(_SAMPLE_SECONDS / seconds, 100))
        counts[name], samples[name] = count, [seconds]
    for turn in range(1, _MOST_SAMPLES):
        for name, work in contenders.items():
            if turn < _FEWEST_SAMPLES or sum(samples[name]) < _BUDGET_SECONDS:
                samples[name].append(sample(work, counts[name]))
    return {name: min(samples[name]) / counts[name] for name in contenders}


def stage_costs(
    steppers: Mapping[str, Work], unknowns: int, slowest_rank: Callable[[float], float] = float
) -> dict[str, float]:
    """Nanoseconds per unknown and stage, of contenders whose job is one step."""
    times = best_times(steppers, slowest_rank)
    return {name: 1e9 * seconds / (STAGES * unknowns) for name, seconds in times.items()}
