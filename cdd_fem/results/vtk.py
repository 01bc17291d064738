"""VTK's XML formats, with raw binary arrays.

DOLFINx's own writer includes ghost cells, writes text, and cannot go on with an earlier collection.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from cdd_fem.results.files import replace_text, replacing

Arrays = Mapping[str, np.ndarray]  # each (points,) or (points, components)

_TYPES = {"f8": "Float64", "f4": "Float32", "i8": "Int64", "u1": "UInt8"}


def write_piece(path: Path, points: np.ndarray, sizes: np.ndarray, cell_type: int, arrays: Arrays) -> None:
    """Cells that share no points: each takes the next `sizes[i]` of them."""
    cells: Arrays = {
        "connectivity": np.arange(len(points), dtype=np.int64),
        "offsets": np.cumsum(sizes, dtype=np.int64),
        "types": np.full(len(sizes), cell_type, np.uint8),
    }
    piece = f'NumberOfPoints="{len(points)}" NumberOfCells="{len(sizes)}"'
    groups: dict[str, Arrays] = {"Points": {"Points": points}, "Cells": cells, "PointData": arrays}
    _write_binary(path, "UnstructuredGrid", "", piece, groups)


def write_image(path: Path, origin: Sequence[float], spacing: Sequence[float], arrays: Arrays) -> None:
    """Cell values of shape (nx, ny) on a regular grid."""
    extent = '"0 {} 0 {} 0 0"'.format(*next(iter(arrays.values())).shape)
    whole = 'WholeExtent={} Origin="{} {} 0" Spacing="{} {} 1"'.format(extent, *origin, *spacing)
    flat = {name: values.ravel(order="F") for name, values in arrays.items()}
    _write_binary(path, "ImageData", whole, f"Extent={extent}", {"CellData": flat})


def write_index(path: Path, pieces: Sequence[str], arrays: Arrays) -> None:
    """The .pvtu file that joins the pieces of all ranks."""
    lines = [
        '<PUnstructuredGrid GhostLevel="0">',
        '<PPoints><PDataArray type="Float64" NumberOfComponents="3"/></PPoints>',
        "<PPointData>",
        *(f"<PDataArray {_declaration(name, values)}/>" for name, values in arrays.items()),
        "</PPointData>",
        *(f'<Piece Source="{piece}"/>' for piece in pieces),
        "</PUnstructuredGrid>",
    ]
    replace_text(path, "\n".join([_opening("PUnstructuredGrid"), *lines, "</VTKFile>\n"]))


def write_collection(path: Path, files: Mapping[str, float]) -> None:
    """The .pvd file that gives each file its time."""
    lines = [f'<DataSet timestep="{float(time)!r}" part="0" file="{file}"/>' for file, time in files.items()]
    lines = [_opening("Collection"), "<Collection>", *lines, "</Collection>", "</VTKFile>\n"]
    replace_text(path, "\n".join(lines))


def _opening(kind: str) -> str:
    # Readers reorder the nodes of Lagrange hexahedra in files that declare a version before 2.1.
    return (
        '<?xml version="1.0"?>\n'
        f'<VTKFile type="{kind}" version="2.2" byte_order="LittleEndian" header_type="UInt64">'
    )


def _declaration(name: str, values: np.ndarray) -> str:
    components = values.shape[1] if values.ndim == 2 else 1
    return f'type="{_TYPES[values.dtype.str[1:]]}" Name={quoteattr(name)} NumberOfComponents="{components}"'


def _write_binary(path: Path, kind: str, whole: str, piece: str, groups: Mapping[str, Arrays]) -> None:
    lines, blocks, offset = [_opening(kind), f"<{kind} {whole}>", f"<Piece {piece}>"], [], 0
    for group, arrays in groups.items():
        lines.append(f"<{group}>")
        for name, values in arrays.items():
            lines.append(f'<DataArray {_declaration(name, values)} format="appended" offset="{offset}"/>')
            blocks.append(values)
            offset += 8 + values.nbytes
        lines.append(f"</{group}>")
    lines += ["</Piece>", f"</{kind}>", '<AppendedData encoding="raw">', "_"]
    with replacing(path) as draft, draft.open("wb") as file:
        file.write("\n".join(lines).encode())
        for values in blocks:
            file.write(values.nbytes.to_bytes(8, "little"))
            file.write(values.astype(values.dtype.newbyteorder("<"), copy=False).ravel().data)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")
