"""Maximum-entropy orientation distributions and the closures that follow from them."""

from cdd_fem.maxent.closure import distribution, next_harmonic
from cdd_fem.maxent.family import MaxEnt
from cdd_fem.maxent.series import (
    annihilation_fit,
    edge_annihilation,
    pair_moments,
    screw_annihilation,
    second_moment,
    second_moment_fit,
    third_moment,
    third_moment_fit,
)

__all__ = [
    "MaxEnt",
    "annihilation_fit",
    "distribution",
    "edge_annihilation",
    "next_harmonic",
    "pair_moments",
    "screw_annihilation",
    "second_moment",
    "second_moment_fit",
    "third_moment",
    "third_moment_fit",
]
