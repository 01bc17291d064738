"""Mesh every .geo file in this folder again. Needs `pip install gmsh`."""

from pathlib import Path

import gmsh

for source in sorted(Path(__file__).parent.glob("*.geo")):
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.open(str(source))
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.write(str(source.with_suffix(".msh")))
    gmsh.finalize()
