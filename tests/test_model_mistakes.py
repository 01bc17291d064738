"""Mistakes in a user's model file are named, with their line where there is one."""

import pytest
from cases import case, start

from cdd_fem import InputError, load_case

MODEL = """\
import math
import ufl
from cdd_fem.forms import Density, Equations, Model, setting

class Drift(Model):
    name = "drift"
    share: float = setting(0.5)

    def fields(self):
        return {"rho": Density()}

    def equations(self, u, plane):
        flux = plane.v * u.rho * ufl.as_vector([1, 0])
        return Equations(
            flux={"rho": flux},
            source={},
            wave_speed=lambda n: abs(plane.v * n[0]),
            outputs={"rho_total": u.rho},
        )

    def initial(self, start):
        return {"rho": start.rho_total}
"""


def start_with(text, folder):
    (folder / "drift.py").write_text(text)
    settings = case("groma", [4]).to_dict() | {"model": {"name": "drift"}}
    return start(load_case(settings, model_file=folder / "drift.py"))


def test_the_model_is_sound_as_it_stands(tmp_path):
    assert start_with(MODEL, tmp_path).unknowns == 4 * 3 * 2


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("v * u.rho", "v * u.roh", "line 13: it has no field 'roh', only rho"),
        ("v * u.rho", "v * math.sqrt(u.rho)", r"line 13.*ufl\.sqrt"),
        ("v * u.rho", "v * plane.l[0]", "line 13: plane.l needs"),
        ("v * u.rho", "v / 0 * u.rho", "line 13"),
        ('"rho": flux', '"rho": flux + ufl.grad(u.rho)', r"line 15.*plane\.grad"),
        ('"rho": flux', '"rho": plane.grad(plane.div(flux))', "cannot be differentiated again"),
        ('"rho": flux', '"rho": flux[0]', r"shape \(\), not \(2,\)"),
        ('"rho": flux', '"rho": [u.rho, 0]', r"ufl\.as_vector"),
        ('"rho": flux', '"q": flux', "flux for 'q', but its fields are rho"),
        ("lambda n: abs(plane.v * n[0])", "abs(plane.v)", "function of n"),
        ("abs(plane.v * n[0])", "abs(plane.v)", "length of n"),
        ('"rho_total": u.rho', '"density": u.rho', "outputs must be among"),
        ("Density()}", "Density}", "must return a dict"),
        ("Density()}", 'Density(), "slip": Density()}', "carries already"),
        ("share: float =", "share =", "no type annotation"),
        ('{"rho": start', '{"total": start', r"gives \['total'\], but the fields are \['rho'\]"),
        ("start.rho_total", "start.rho_total * math.nan", "not finite"),
        ('"drift"', '"groma"', "built-in"),
        ("import math", "import maths", "line 1: ModuleNotFoundError"),
    ],
)
def test_a_mistake_is_named(right, wrong, message, tmp_path):
    assert right in MODEL
    with pytest.raises(InputError, match=message):
        start_with(MODEL.replace(right, wrong), tmp_path)
