"""Groma's model of straight edge dislocations, solved by characteristics."""

import numpy as np
from numpy.typing import ArrayLike

from cdd_fem.exact.medium import Medium, Speed
from cdd_fem.exact.rays import Solution, checked_arguments


def groma_solution(
    speed: Speed, period: float, density: float, burgers: float, times: ArrayLike, x: ArrayLike | None = None
) -> Solution:
    """From equal, uniform populations of both signs. The arguments are those of `ray_solution`."""
    times, x = checked_arguments(period, times, x, density=density, burgers=burgers)
    medium = Medium(speed, period)

    def fields(x: np.ndarray) -> dict[str, np.ndarray]:
        # Each population carries its flux, v times its density, unchanged.
        xi = medium.travel_time(x)
        origins = [medium.position(np.add.outer(-sign * medium.sign * times, xi)) for sign in (1, -1)]
        plus, minus = (density / 2 * medium.speed(origin) / medium.speed(x) for origin in origins)
        slip = burgers * density / 2 * (origins[1] - origins[0])
        return {"rho_total": plus + minus, "gnd_edge": plus - minus, "slip": slip}

    stations = medium.position(medium.stations(4 * medium.station_count))
    slip = np.average(fields(stations)["slip"], axis=1, weights=medium.speed(stations))
    return Solution(times, x, fields(x), {"rho_total": np.full_like(times, density), "slip": slip})
