"""Compare the folders of two runs."""

import numpy as np
import pyvista
import xarray

from cdd_fem.results import open_result


def contents(directory):
    """The bytes of every file but the lock."""
    files = (path for path in directory.rglob("*") if path.is_file() and path.name != ".lock")
    return {str(path.relative_to(directory)): path.read_bytes() for path in files}


def assert_identical(directory, reference):
    """The same files, bit for bit, but for the records of wall time and HDF5's internal layout."""
    found, expected = (
        {name: data for name, data in contents(folder).items() if not name.startswith("checkpoint")}
        for folder in (directory, reference)
    )
    assert found.keys() == expected.keys()
    assert {name for name in found if found[name] != expected[name]} <= {"summary.json", "result.nc"}
    with open_result(directory).dataset() as data, open_result(reference).dataset() as whole:
        xarray.testing.assert_identical(data, whole)


def assert_close(found, expected, tolerance, name):
    scale = np.abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale, err_msg=name)


def assert_agree(directory, reference, tolerance=1e-10):
    """The same numbers in result.nc, history.csv and fields.pvd, whatever the number of ranks."""
    result, whole = open_result(directory), open_result(reference)
    for name in ("time", "rho_total", "slip"):
        assert_close(result.history()[name], whole.history()[name], tolerance, name)
    with result.dataset() as data, whole.dataset() as expected:
        for name in ("time", "rho_total", "gnd_edge", "slip"):
            assert_close(data[name], expected[name], tolerance, name)
    readers = [pyvista.get_reader(folder / "fields.pvd") for folder in (directory, reference)]
    assert_close(*(reader.time_values for reader in readers), tolerance, "fields.pvd")
    for index in range(readers[0].number_time_points):
        values = []
        for reader in readers:
            reader.set_active_time_point(index)
            values.append(np.sort(reader.read()[0]["rho_total"]))
        assert_close(*values, tolerance, f"output {index}")
