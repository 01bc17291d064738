"""A model's equations as the backends take them: scalar, with slip and diffusion added."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace

import numpy as np
import ufl

from cdd_fem.errors import InputError
from cdd_fem.forms import weak_form
from cdd_fem.forms.declaration import Curvature, Density, Equations, Expr, Model, Ratio
from cdd_fem.forms.plane import Callback, Plane
from cdd_fem.forms.scalars import components, is_zero, replace, symbol, symbols_in, tensor

#: The power of length in the unit of each common output field.
OUTPUT_POWERS = dict.fromkeys(["rho_total", "rho_screw", "rho_edge", "gnd_screw", "gnd_edge"], -2) | {
    "q_total": -3,
    "slip": 0,
}

type Divergences = dict[Expr, tuple[Expr, ...]]  # an auxiliary field, and the flux it is the divergence of


@dataclass(frozen=True)
class Unknown:
    """One scalar of the state."""

    symbol: Expr
    field: str
    index: tuple[int, ...]
    length_power: int

    @property
    def label(self) -> str:
        return "_".join([self.field, *map(str, self.index)])


@dataclass(frozen=True)
class System:
    """d_t state + div(flux) = source. Apart from `constants` and `normal`, all symbols are nodal fields."""

    unknowns: list[Unknown]
    flux: dict[int, tuple[Expr, ...]]  # by position in the state; the other unknowns stay where they are
    source: list[Expr]
    normal: list[Expr]  # the facet normal that the next four are functions of
    speed: Expr
    open_flux: dict[int, Expr]  # where it replaces the usual one; the rate of `stored` adds to it
    stored: dict[int, Expr]
    diffusivity: Expr
    decay_rate: Expr
    auxiliaries: Divergences  # those that the flux and the source read
    observed: Divergences  # those that only the expressions below read, or read too
    outputs: dict[str, Expr]
    diagnostics: Mapping[str, Ratio]
    harmonics: list[Expr]
    callbacks: list[Callback]
    data: list[Expr]  # the velocity and the other given fields that a backend must store
    constants: dict[Expr, Expr]  # each in terms of the plane's constants

    @property
    def state(self) -> list[Expr]:
        return [unknown.symbol for unknown in self.unknowns]


def build_system(model: Model, plane: Plane, diffusivity: Expr, upwind: bool, has_open: bool) -> System:
    """Take the model's declaration apart. `diffusivity` is that of the stabilising term, or zero."""
    kinds = model.fields()
    if "slip" in kinds:
        raise InputError(f"model {model.name} declares a field `slip`, which every model carries already")
    unknowns = [
        Unknown(symbol(), name, index, kind.length_power)
        for name, kind in kinds.items()
        for index in kind.components()
    ]
    u = SimpleNamespace(**{name: _field(name, kind, unknowns) for name, kind in kinds.items()})
    equations = model.equations(u, plane)
    _check(model.name, kinds, equations)

    flux = {}
    for position, row in _by_position(unknowns, equations.flux).items():
        if diffusivity != 0:
            each = unknowns[position]
            is_curvature = isinstance(kinds[each.field], Curvature)
            row[:2] += components(
                weak_form.diffusive_flux(diffusivity, each.symbol, plane.grad, is_curvature)
            )
        flux[position] = plane.on_mesh(row)
    sources = _by_position(unknowns, equations.source)
    source = [sources.get(position, ufl.zero()) for position in range(len(unknowns))]

    outputs = {name: _scalar(value) for name, value in equations.outputs.items()}
    swept = plane.v * outputs["rho_total"] if equations.swept_area is None else equations.swept_area
    if diffusivity != 0:
        gradients = [plane.grad(outputs.get(name, ufl.zero())) for name in ("gnd_screw", "gnd_edge")]
        swept = swept + weak_form.diffusive_sweep(diffusivity, *gradients)
    unknowns.append(Unknown(symbol(), "slip", (), 0))
    source.append(_scalar(plane.burgers * swept))
    outputs["slip"] = unknowns[-1].symbol

    normal = [symbol() for _ in plane.varies]
    n = ufl.as_vector(plane.on_mesh(normal))
    surface = equations.open_flux(n) if has_open and equations.open_flux else {}
    open_flux = _by_position(unknowns, {name: each.flux for name, each in surface.items()})
    stored = _by_position(
        unknowns, {name: each.rate_of for name, each in surface.items() if each.rate_of is not None}
    )
    flux = dict(sorted(flux.items(), key=lambda item: item[0] in stored))  # they follow the others' update
    speed = _scalar(((upwind and equations.upwind_speed) or equations.wave_speed)(n))
    own_diffusivity = equations.diffusivity(n) if equations.diffusivity else 0
    total_diffusivity = _scalar(diffusivity * (n[0] ** 2 + n[1] ** 2) + own_diffusivity)
    decay_rate = _scalar(equations.decay_rate)
    diagnostics = {
        name: (distinct([map(_scalar, part)]), distinct([map(_scalar, whole)]))
        for name, (part, whole) in equations.diagnostics.items()
    }
    harmonics = [part for pair in equations.harmonics for part in components(pair)]

    divergences = {field: row for row, field in plane.divergences.items()}
    underived = [speed, total_diffusivity, decay_rate, *_flat(divergences.values())]
    underived += _flat(callback.inputs for callback in plane.callbacks)
    if symbols_in(underived) & divergences.keys():
        raise InputError(
            f"model {model.name}: what plane.grad or plane.div returns cannot be differentiated again, "
            "nor enter a wave speed, a rate or plane.pointwise"
        )

    def read_by(scalars: list[Expr]) -> Divergences:
        used = symbols_in(scalars)
        return {field: row for field, row in divergences.items() if field in used}

    constants = _constant_parts([*_flat(flux.values()), *source, speed], plane.constants.keys())
    flux = {position: tuple(replace(row, constants)) for position, row in flux.items()}
    *source, speed = replace([*source, speed], constants)

    stepped = [*_flat(flux.values()), *source, *open_flux.values(), *stored.values()]
    auxiliaries = read_by(stepped)
    observed = read_by([*outputs.values(), *_flat(_flat(diagnostics.values())), *harmonics, source[-1]])
    given = symbols_in([*stepped, speed, *_flat((auxiliaries | observed).values())])
    given -= {*divergences, *normal, *constants.values(), *(each.symbol for each in unknowns)}
    given_in_order = sorted(given, key=ufl.Coefficient.count)
    return System(
        unknowns=unknowns,
        flux=flux,
        source=source,
        normal=normal,
        speed=speed,
        open_flux=open_flux,
        stored=stored,
        diffusivity=total_diffusivity,
        decay_rate=decay_rate,
        auxiliaries=auxiliaries,
        observed=observed,
        outputs=outputs,
        diagnostics=diagnostics,
        harmonics=harmonics,
        callbacks=plane.callbacks,
        data=[each for each in given_in_order if each not in plane.constants],
        constants={each: each for each in given_in_order if each in plane.constants}
        | {stand_in: part for part, stand_in in constants.items()},
    )


def distinct(rows: Iterable[Iterable[Expr]]) -> list[Expr]:
    """The scalars in these rows that are not zero, each once, in the order in which they appear."""
    return list(dict.fromkeys(scalar for scalar in _flat(rows) if not is_zero(scalar)))


def _constant_parts(scalars: list[Expr], constants: Set[Expr]) -> dict[Expr, Expr]:
    """A stand-in for each largest subexpression that is the same at all nodes, to spare the kernels."""
    parts: dict[Expr, Expr] = {}

    @cache
    def is_constant(node: Expr) -> bool:
        if isinstance(node, ufl.Coefficient):
            return node in constants
        return all(map(is_constant, node.ufl_operands))

    @cache
    def visit(node: Expr) -> None:
        if node.ufl_operands and is_constant(node) and not isinstance(node, ufl.classes.Condition):
            parts[node] = symbol()
        else:
            for operand in node.ufl_operands:
                visit(operand)

    for scalar in scalars:
        visit(scalar)
    return parts


def _flat(rows: Iterable[Iterable[Expr]]) -> list[Expr]:
    return [scalar for row in rows for scalar in row]


def _scalar(expression: Expr) -> Expr:
    parts = components(expression)
    if parts.ndim:
        raise InputError(f"a model's outputs, speeds and rates are scalars, but one has shape {parts.shape}")
    return parts.item()


def _by_position(unknowns: list[Unknown], by_field: Mapping[str, Expr]) -> dict[int, Expr]:
    parts = {name: components(value) for name, value in by_field.items()}
    return {i: parts[each.field][each.index] for i, each in enumerate(unknowns) if each.field in parts}


def _field(name: str, kind: Density, unknowns: list[Unknown]) -> Expr:
    stored = {each.index: each.symbol for each in unknowns if each.field == name}
    entries = np.empty(kind.shape, dtype=object)
    for index in np.ndindex(kind.shape):
        entries[index] = stored[kind.stored_as(index)]
    return tensor(entries)


def _check(model: str, kinds: Mapping[str, Density], equations: Equations) -> None:
    terms: list[tuple[str, Mapping[str, Expr], list[tuple[int, ...]]]] = [
        ("flux", equations.flux, [(2,), (3,)]),
        ("source", equations.source, [()]),
    ]
    for term, values, endings in terms:
        for name, value in values.items():
            if name not in kinds:
                raise InputError(f"model {model} has a {term} for {name!r}, which is not one of its fields")
            shapes = [kinds[name].shape + ending for ending in endings]
            if ufl.shape(value) not in shapes:
                raise InputError(
                    f"model {model}: the {term} of {name!r} has shape {ufl.shape(value)}, not {shapes[0]}"
                )
    allowed = OUTPUT_POWERS.keys() - {"slip"}
    if "rho_total" not in equations.outputs or equations.outputs.keys() - allowed:
        raise InputError(f"model {model}: outputs must hold rho_total, and only {', '.join(sorted(allowed))}")
