"""Output fields of a crystal from those of its slip systems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cdd_fem.solver import Field

if TYPE_CHECKING:
    from cdd_fem.case import Case

_UNITS = {"q_total": "m-3", "slip": "1"}  # all others are densities


def combine_systems(case: Case, dim: int, by_system: Sequence[Mapping[str, np.ndarray]]) -> dict[str, Field]:
    """Sums and stacks of the nodal fields of each system, and in 3D the crystal's tensors."""
    fields = {}
    for name, first in by_system[0].items():
        units = _UNITS.get(name, "m-2")
        if len(by_system) == 1:
            fields[name] = Field(first, units)
            continue
        stack = np.stack([each[name] for each in by_system], axis=-1)
        if not name.startswith("gnd"):  # GND components lie along each system's own axes, and do not add
            fields[name] = Field(stack.sum(axis=-1), units)
        fields[f"{name}_system"] = Field(stack, units, ("system",))

    if dim == 3:
        distortion, nye = np.zeros((2, *by_system[0]["slip"].shape, 3, 3))
        for system, each in zip(case.systems, by_system, strict=True):
            distortion += each["slip"][..., None, None] * np.outer(system.normal, system.direction)
            for name, line in zip(("gnd_screw", "gnd_edge"), system.plane.T, strict=True):
                if name in each:
                    nye += (
                        each[name][..., None, None] * np.outer(line, system.direction) * case.material.burgers
                    )
        fields["plastic_distortion"] = Field(distortion, "1", ("i", "j"))
        fields["nye"] = Field(nye, "m-1", ("i", "j"))
    return fields
