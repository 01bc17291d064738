"""The solver of every continuum model: set-up, the choice of steps, and the guards on a run."""

import dataclasses
import math
from typing import Any

import numpy as np
from mpi4py import MPI

from cdd_fem.case import Case
from cdd_fem.engine.discretisation import Discretisation
from cdd_fem.engine.observation import Observer
from cdd_fem.engine.population import Population
from cdd_fem.engine.scales import measure
from cdd_fem.errors import InputError, RunError, together
from cdd_fem.forms.blame import blaming
from cdd_fem.forms.declaration import Moments
from cdd_fem.initial import initial_state
from cdd_fem.mesh import make_grid, phase_grid
from cdd_fem.solver import Snapshot, State
from cdd_fem.velocity import NodalVelocity

#: A call of `advance` takes about this many steps times unknowns, within the bounds on its steps below.
_LEG_WORK = 4e7
_FEWEST_STEPS, _MOST_STEPS = 5, 500
#: Where the wave speed depends on the state: the steps between two checks, and the tries at them.
_TRIAL_STEPS, _TRIALS = 10, 6
#: Where the velocity changes in time, a leg is probed at these shares of its length.
_PROBES = (0.23, 0.52, 0.79, 1.0)
_STEPS_PER_SWING = 20  # for a change as large as its peak


def _rounded(rate: float) -> float:
    """So that round-off cannot change the number of steps with the ranks."""
    return float(f"{rate:.5e}")


class ContinuumSolver:
    def __init__(self, case: Case, comm: MPI.Comm) -> None:
        self._case, self._comm = case, comm
        self.time, self.steps = 0.0, 0
        self.grid = grid = make_grid(case, comm)
        phase = phase_grid(grid, case.domain.angles) if case.model.resolves_angle else None
        velocities = [NodalVelocity(case, grid, system) for system in case.systems]

        starts = [
            self._initial(index, phase.phi if phase else np.empty(0)) for index in range(len(velocities))
        ]
        scales = measure(case, grid, velocities, *np.mean([sizes for *_, sizes in starts], axis=0))
        if phase:
            sizes = (*scales.cell_sizes, 2 * np.pi / case.domain.angles)
            scales = dataclasses.replace(scales, cell_sizes=sizes)
        self.discretisation = shared = Discretisation(case, grid, phase, scales)
        self.populations = [Population(shared, index, each) for index, each in enumerate(velocities)]
        for population in self.populations:
            self._start(population, *starts.pop(0)[:2])
        self._observer = Observer(case, shared, self.populations)

        nodes = comm.allreduce(shared.grid.cell_count) * shared.cell.nodes
        self.unknowns = nodes * len(shared.system.unknowns) * len(self.populations)
        self.settings: dict[str, Any] = {"backend": shared.backend_name, "diffusion": shared.plane.diffusion}
        if grid.has_walls:
            self.settings["wall_width"] = velocities[0].wall_width

        system = shared.system
        changing = {*system.state, *(symbol for each in system.callbacks for symbol in each.outputs)}
        self._step_follows_state = bool(shared.step_limit.symbols & changing)
        self._steady = all(each.is_steady for each in self.populations)
        self._present_rate: float | None = None

    def _initial(self, index: int, phi: np.ndarray) -> tuple[Any, np.ndarray, np.ndarray]:
        """The model's fields, the slip, and the mean sizes of density and curvature density."""
        model, start = self._case.model, initial_state(self._case, self.grid, index)
        # Four nodes to the period of the highest harmonic.
        order = max(2, len(phi) // 4 if model.resolves_angle else model.initial_order())
        moments = Moments(*start.harmonics(order, smooth=model.resolves_angle), phi)
        sizes = self.grid.mean(abs(np.stack([moments.rho_total, moments.q_total], axis=-1)))
        with together(self._comm), blaming(model):
            # Copies, so that the harmonics are freed.
            fields = {name: np.array(each) for name, each in model.initial(moments).items()}
        return fields, start.slip, sizes

    def _start(self, population: Population, fields: dict[str, np.ndarray], slip: np.ndarray) -> None:
        with together(self._comm), blaming(self._case.model):
            state = population.initial_state(fields, slip)
        population.set_state(state)

    def _rate(self, time: float) -> float:
        """Steps per second."""
        local = np.nan_to_num(
            [each.inverse_step(time) for each in self.populations], nan=np.inf, posinf=np.inf
        )
        return _rounded(self._comm.allreduce(local.max(), MPI.MAX) / self._case.solver.cfl)

    def advance(self, until: float) -> None:
        if until <= self.time:
            return
        most = int(np.clip(_LEG_WORK / self.unknowns, _FEWEST_STEPS, _MOST_STEPS))
        if self._step_follows_state:
            most = min(most, _TRIAL_STEPS)
        if self._present_rate is None:
            self._present_rate = self._rate(self.time)
        rate = self._present_rate if self._steady else self._rate_ahead(self._present_rate, until, most)
        if self._step_follows_state:
            self._try_steps(until, rate, most)
        else:
            self._take_steps(until, rate, most)
        if not self._comm.allreduce(all(each.backend.is_finite() for each in self.populations), MPI.LAND):
            raise self._failure("the fields are no longer finite")

    def _rate_ahead(self, rate: float, until: float, steps: int) -> float:
        """A rate that holds over so many steps of a changing velocity."""
        reach = min(until - self.time, steps / rate if rate else np.inf)
        before = [each.velocity(self.time) for each in self.populations]
        changes, peak = np.zeros(len(_PROBES)), max(abs(v).max() for v in before)
        for probe, share in enumerate(_PROBES):
            rate = max(rate, self._rate(self.time + share * reach))
            after = [each.velocity(self.time + share * reach) for each in self.populations]
            changes[probe] = max(abs(a - b).max() for a, b in zip(after, before, strict=True))
            before, peak = after, max(peak, *(abs(v).max() for v in after))
        # Stability alone would let the velocity swing back and forth within a few steps.
        largest = np.max(self._comm.allgather([*changes, peak]), axis=0)
        return max(rate, _rounded(_STEPS_PER_SWING * largest[:-1].sum() / (largest[-1] or 1) / reach))

    def _take_steps(self, until: float, rate: float, most: int) -> float:
        """Up to `most` of the equal steps that lead to `until`. Returns their size."""
        remaining = until - self.time
        if not remaining * rate < 1000 * self._case.solver.max_steps:
            raise self._failure(f"the stable step has collapsed to {1 / rate:.2g} s")
        needed = max(1, math.ceil(remaining * rate))
        count, dt = min(needed, most), remaining / needed
        for population in self.populations:
            population.take_steps(self.time, dt, count)
        self.time = until if count == needed else self.time + count * dt
        self.steps += count
        if self._step_follows_state or not self._steady:
            self._present_rate = None
        return dt

    def _try_steps(self, until: float, rate: float, most: int) -> None:
        """Where the wave speed depends on the state, steps that it outgrew are taken again, shorter."""
        time, steps = self.time, self.steps
        saved = [(each.backend.get_state(), each.backend.outflow.copy()) for each in self.populations]
        for retries_left in reversed(range(_TRIALS)):
            dt = self._take_steps(until, rate, most)
            self._present_rate = self._rate(self.time)
            if self._present_rate * self._case.solver.cfl * dt <= 1 or not retries_left:
                return
            rate, most = min(1.2 * self._present_rate, 3 * rate), max(1, most // 2)
            self.time, self.steps = time, steps
            for population, (state, outflow) in zip(self.populations, saved, strict=True):
                population.backend.set_state(state)
                population.backend.outflow[:] = outflow

    def _failure(self, cause: str, remedy: str = "Lower solver.cfl, or raise model.diffusion") -> RunError:
        return RunError(f"At t = {self.time:.4g} s {cause}. {remedy}.")

    def slip(self) -> tuple[float, float]:
        return self._observer.slip(self.time)

    def means(self) -> dict[str, float]:
        row, limits = self._observer.means(self.time), self._case.solver
        if not np.isfinite(list(row.values())).all():
            raise self._failure("the fields are no longer finite")
        connected = self._case.initial.kind != "network"  # whose lines really end, at junctions and pins
        if (residual := row.get("constraint_residual", 0)) > limits.constraint_limit and connected:
            finer = "domain.angles or model.cleaning" if self._case.model.resolves_angle else "domain.cells"
            raise self._failure(
                f"the constraint residual is {residual:.3g}, past solver.constraint_limit = "
                f"{limits.constraint_limit:g}: lines are no longer connected",
                f"Raise {finer}",
            )
        if (share := row["negative_share"]) > limits.negative_limit:
            raise self._failure(
                f"a share {share:.3g} of the total density is negative, past solver.negative_limit = "
                f"{limits.negative_limit:g}",
                "If loops have shrunk through zero, end output.times earlier; otherwise raise domain.cells "
                "or model.diffusion",
            )
        return row

    def snapshot(self) -> Snapshot:
        return self._observer.snapshot(self.time)

    def _keys(self) -> np.ndarray:
        grid = self.discretisation.grid
        return np.asarray(grid.cell_ids[: grid.cell_count], dtype=np.int64)

    def _labels(self) -> list[str]:
        return [unknown.label for unknown in self.discretisation.system.unknowns]

    def state(self) -> State:
        """A row is one cell: by slip system, then unknown, then node."""
        rows = np.concatenate([each.get_state().transpose(1, 0, 2) for each in self.populations], axis=1)
        outflow = self._comm.allreduce(
            np.array([each.backend.outflow * each.units for each in self.populations])
        )
        scalars = {
            "time": self.time,
            "steps": self.steps,
            "unknowns": self._labels(),
            "outflow": outflow.tolist(),
        }
        return State(self._keys(), rows.reshape(len(rows), -1), scalars)

    def owns(self, keys: np.ndarray) -> np.ndarray:
        return np.isin(keys, self._keys())

    def restore(self, state: State) -> None:
        if state.scalars["unknowns"] != self._labels():
            raise InputError(f"The checkpoint holds {state.scalars['unknowns']}, the model {self._labels()}.")
        self.time, self.steps = state.scalars["time"], state.scalars["steps"]
        self._present_rate = None
        rows = state.rows[np.searchsorted(state.keys, self._keys())]
        states = rows.reshape(len(rows), len(self.populations), len(self._labels()), -1).transpose(1, 2, 0, 3)
        for population, values, outflow in zip(
            self.populations, states, state.scalars["outflow"], strict=True
        ):
            population.set_state(values)
            population.backend.outflow[:] = outflow / population.units * (self._comm.rank == 0)
