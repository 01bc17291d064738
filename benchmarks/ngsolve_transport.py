"""Upwind DG transport in NGSolve, in every set-up that might be its fastest.

It runs in a process of its own, as NGSolve brings its own BLAS. The argument is a file that `transport`
writes. The domain is the periodic unit square, and time is counted in steps. NGSolve offers its
geometry-free operators on simplices only, so the mesh is also tried with each cell cut in two.
"""

import json
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured2DMesh

from benchmarks.timing import stage_costs

_DEGREE = 2
_ROUND_OFF = 1e-13
_TOLERANCE = 1e-10
_AROUND = ng.dx(element_boundary=True)


class SetUps:
    """Each method returns the operator that takes rho to its change over one Euler step."""

    def __init__(self, cells: np.ndarray, speed: np.ndarray, turning: np.ndarray, quads: bool) -> None:
        """The velocity is (speed(x) sin 2 pi y, turning(x) cos 2 pi y), sampled from x = 0 to 1."""
        self._quads = quads
        nx, ny = map(int, cells)
        self.mesh = mesh = MakeStructured2DMesh(quads=quads, nx=nx, ny=ny, periodic_x=True, periodic_y=True)
        self.space = ng.L2(mesh, order=_DEGREE)
        self._facets = ng.FacetFESpace(mesh, order=_DEGREE)
        self._periodic = ng.Periodic(self._facets)
        along, across = (
            ng.VoxelCoefficient((0, 0), (1, 1), np.array([each, each]), linear=True)
            for each in (speed, turning)
        )
        # As a field in H(div) it is cheap to evaluate, and both sides of a facet see the same normal part.
        winds = ng.HDiv(mesh, order=_DEGREE, RT=quads)
        periodic, self._wind = ng.GridFunction(ng.Periodic(winds)), ng.GridFunction(winds)
        periodic.Set(ng.CF((along * ng.sin(2 * np.pi * ng.y), across * ng.cos(2 * np.pi * ng.y))))
        self._wind.Set(periodic)  # geom_free misreads a field on a periodic space
        u, w = self.space.TnT()
        self._inverse_mass = ng.BilinearForm(u * w * ng.dx, diagonal=True).Assemble().mat.Inverse()

    def _upwind(self, u: Any, beyond: Any) -> Any:
        normal = self._wind * ng.specialcf.normal(2)
        return normal * ng.IfPos(normal, u, beyond)

    def neighbours(self, skeleton: bool, compiled: bool = False) -> Any:
        """Integrate at every stage, by facet or by the boundary of each cell."""
        u, w = self.space.TnT()
        flux = self._upwind(u, u.Other())
        terms = [(u * self._wind * ng.grad(w), ng.dx)]
        if skeleton:
            terms.append((-flux * (w - w.Other()), ng.dx(skeleton=True)))
        else:
            terms.append((-flux * w, _AROUND))
        form = ng.BilinearForm(self.space, nonassemble=True)
        for integrand, measure in terms:
            form += integrand.Compile(realcompile=compiled, wait=True, maxderiv=0) * measure
        return self._inverse_mass @ form.mat

    def _own(self, **options: bool) -> Any:
        """All that a cell does without its neighbours, if a neighbour's trace is the sum less its own."""
        u, w = self.space.TnT()
        form = u * self._wind * ng.grad(w) * ng.dx - self._upwind(u, -u) * w * _AROUND
        return ng.BilinearForm(form, **options).Assemble().mat

    def _inflow(self, facets: Any, **options: bool) -> Any:
        """What a cell takes from the sum of both traces on its facets."""
        form = -self._upwind(0, facets.TrialFunction()) * self.space.TestFunction() * _AROUND
        return ng.BilinearForm(form, **options).Assemble().mat

    def _trace(self, facets: Any) -> Any:
        """That sum, as a matrix: `TraceOperator` knows neither quadrilaterals nor periodic spaces."""
        on_facet, w = facets.TnT()
        mass = ng.BilinearForm(on_facet * w / 2 * _AROUND, check_unused=False).Assemble().mat
        inverse = ng.la.DiagonalMatrix(_inverse_diagonal(mass)).CreateSparseMatrix()
        return _cleaned(inverse @ ng.BilinearForm(self.space.TrialFunction() * w * _AROUND).Assemble().mat)

    def _coupling(self) -> Any:
        return self._inflow(self._periodic) @ self._trace(self._periodic)

    def traces(self, **options: bool) -> Any:
        """Matrix-free, apart from a small matrix that joins the periodic sides."""
        trace = self.space.TraceOperator(self._facets, False)
        inside = self._inflow(self._facets) @ trace.CreateSparseMatrix()
        seam = _cleaned(self._coupling() + (-1) * inside)
        inflow = self._inflow(self._facets, **options)
        return self._inverse_mass @ (self._own(**options) + inflow @ trace + seam)

    def _scaled(self, matrix: Any) -> Any:
        return _cleaned(self._inverse_mass.CreateSparseMatrix() @ matrix.CreateSparseMatrix())

    def assembled_traces(self) -> Any:
        inflow = self._scaled(self._inflow(self._periodic))
        return self._scaled(self._own()) + inflow @ self._trace(self._periodic)

    def assembled(self) -> Any:
        return self._scaled(self._own() + self._coupling())

    def all(self) -> Iterator[tuple[str, Callable[[], Any]]]:
        yield "nonassemble, by facet", partial(self.neighbours, skeleton=True)
        if self._quads:
            yield "nonassemble, by facet, compiled", partial(self.neighbours, skeleton=True, compiled=True)
            yield "nonassemble, by cell", partial(self.neighbours, skeleton=False)
        else:
            # Assembled, geom_free would give all cells the velocity of one.
            yield "trace operator, geom_free", partial(self.traces, geom_free=True, nonassemble=True)
            yield "trace operator, matrix_free_bdb", partial(self.traces, matrix_free_bdb=True)
        yield "trace operator, assembled", self.assembled_traces
        yield "one assembled matrix", self.assembled


def _inverse_diagonal(matrix: Any) -> Any:
    """Of a diagonal matrix. The rows of the facets that periodicity has replaced stay zero."""
    diagonal = matrix.CreateColVector()
    diagonal[:] = 1
    diagonal = (matrix * diagonal).Evaluate()
    values = diagonal.FV().NumPy()
    np.reciprocal(values, out=values, where=values != 0)
    return diagonal


def _cleaned(matrix: Any) -> Any:
    matrix = matrix.CreateSparseMatrix()
    return matrix.DeleteZeroElements(_ROUND_OFF * abs(matrix.AsVector().FV().NumPy()).max())


class Stepper:
    def __init__(self, change: Any, space: Any, start: np.ndarray) -> None:
        self._change, self.rho = change, ng.GridFunction(space)
        self._stage, self._delta = self.rho.vec.CreateVector(), self.rho.vec.CreateVector()
        self.values = self.rho.vec.FV().NumPy()
        self.values[:] = start

    def __call__(self, steps: int) -> None:
        """SSP-RK3 in Butcher's form, which needs the fewest passes over the vectors."""
        u, stage, total, change = self.rho.vec, self._stage, self._delta, self._change
        for _ in range(steps):
            total.data = change * u
            stage.data = u + total
            total.data += change * stage
            stage.data = u + 0.25 * total
            u.data += (1 / 6) * total
            u.data += (2 / 3) * change * stage


def _measure(given: Any, quads: bool) -> dict[str, Any]:
    parts = 1 if quads else 2  # triangles need shorter steps; the cost of a stage does not depend on that
    set_ups = SetUps(given["cells"], given["speed"] / parts, given["turning"] / parts, quads)
    space = set_ups.space
    noise = np.random.default_rng(0).uniform(-1, 1, space.ndof)
    steppers: dict[str, Stepper] = {}
    left_out = {}
    for name, build in set_ups.all():
        if "compiled" in name and not given["timed"]:
            continue
        try:
            stepper = Stepper(build(), space, noise)
            stepper(1)
        except Exception as error:  # not every release offers every set-up, and compiling needs C++ headers
            left_out[name] = str(error).strip().partition("\n")[0]
            continue
        first = next(iter(steppers.values()), stepper)
        if (difference := abs(stepper.values - first.values).max()) <= _TOLERANCE:
            steppers[name] = stepper
        else:
            left_out[name] = f"differs from the first set-up by {difference:.1e}"

    costs = stage_costs(steppers, space.ndof) if given["timed"] else dict.fromkeys(steppers, 0.0)
    fastest = steppers[min(costs, key=costs.__getitem__)]
    fastest.rho.Set(1)
    fastest(parts * int(given["steps"]))
    rho = fastest.rho(set_ups.mesh(*given["points"])).ravel().tolist()
    return {"unknowns": space.ndof, "costs": costs, "left_out": left_out, "rho": rho}


if __name__ == "__main__":
    ng.SetNumThreads(1)
    given = np.load(sys.argv[1])
    print(json.dumps({"quadrilaterals": _measure(given, True), "triangles": _measure(given, False)}))
