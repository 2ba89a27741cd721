"""The XDMF files. NNLOD_VTK_PYTHON names a Python whose VTK has the XDMF readers, which Debian's lacks."""
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

VTK_PYTHON = os.environ.get("NNLOD_VTK_PYTHON", sys.executable)
MESHES = {1: ("4", "8", "3"), 2: ("3 2", "6 8", "3 0.5"), 3: ("2 3 2", "4 6 8", "1 2 0.5")}


@pytest.fixture(scope="module")
def read_with_vtk():
    if subprocess.run([VTK_PYTHON, "-c", "import vtkmodules.vtkIOXdmf2"], capture_output=True).returncode:
        pytest.skip("no VTK with XDMF readers; install conda-forge's vtk-base and set NNLOD_VTK_PYTHON")

    def read(path, time, version=2):
        script = Path(__file__).with_name("read_xdmf.py")
        done = subprocess.run([VTK_PYTHON, script, str(version), path, str(time)], capture_output=True)
        assert (done.returncode, done.stderr) == (0, b"")
        return json.loads(done.stdout)

    return read


def mesh_options(dimension):
    coarse, cells, size = MESHES[dimension]
    return (f"--mesh.coarse={coarse}", f"--mesh.cells={cells}", f"--mesh.size={size}", "--mesh.refine=1",
            "--field.correlation_length=0.1")


def assert_placed(array, expected, dimension):
    np.testing.assert_array_equal(array["values"], expected.ravel())
    assert array["bounds"][0::2] == [0, 0, 0]
    np.testing.assert_allclose(array["bounds"][1::2][:dimension], np.array(MESHES[dimension][2].split(), float))
    extra = 1 if array["place"] == "cell" else 0
    assert array["nodes"][:dimension] == [extent + extra for extent in reversed(expected.shape)]


@pytest.mark.parametrize("dimension", MESHES)
def test_vtk_reads_each_sample_in_its_place(nnlod, read_with_vtk, dimension):
    nnlod("solve", *mesh_options(dimension), "--solve.methods=fem lod", "--solve.save=fine", "--lod.layers=1",
          "--solve.first_sample=5", "--solve.samples=3", "--case.u.source=x")
    found = read_with_vtk(nnlod.output / "solution.xdmf", 6)
    assert found["times"] == [5, 6, 7]
    assert set(found["arrays"]) == {"log_coefficient"} | {
        f"{method}{case}/{name}" for method in ("fem", "lod") for case in ("", "/cases/u")
        for name in ("u", "u_fine")}
    with h5py.File(nnlod.output / "solution.h5") as file:
        for name, array in found["arrays"].items():
            assert array["place"] == ("cell" if name == "log_coefficient" else "node")
            assert_placed(array, file[name][1], dimension)


@pytest.mark.parametrize("dimension, version", [(1, 2), (2, 3)])
def test_vtk_reads_an_ensemble(nnlod, read_with_vtk, dimension, version):
    nnlod("ensemble", *mesh_options(dimension), "--ensemble.samples=5", "--probe.mean=" + "0.2 " * dimension,
          "--ensemble.methods=lod", "--ensemble.readout=coarse")
    found = read_with_vtk(nnlod.output / "ensemble.xdmf", 0, version)
    assert set(found["arrays"]) == {"lod/mean", "lod/variance", "lod/standard_error", "lod/bias"}
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        for name, array in found["arrays"].items():
            assert_placed(array, file[name][:], dimension)


def solve_site(nnlod, dimension, *command):
    """Two inactive cells in a corner, a river, a well and a probe. Returns the mask and the marks."""
    origin = np.array([619000, 3343000, -20])[:dimension]
    active = np.ones((2, 4, 6)[-dimension:], int)
    active[..., 3, :2] = 0
    np.save(nnlod.folder / "active.npy", active)
    marks = {name: origin + np.array(point)[:dimension]
             for name, point in {"wells": (33, 14, 5), "probes": (52.25, 8, 12), "leakage/river": (45, 35, 15)}.items()}

    def words(numbers):
        return " ".join(map(str, numbers[:dimension]))

    (nnlod.folder / "river.txt").write_text(f"{words('xyz')} value conductance\n{words(marks['leakage/river'])} 1 2\n")
    nnlod(*command, f"--mesh.origin={words(origin)}", f"--mesh.size={words([60, 40, 20])}", "--mesh.refine=2",
          f"--mesh.cells={words([6, 4, 2])}", f"--mesh.coarse={words([3, 2, 1])}", "--mesh.active=active.npy",
          "--field.correlation_length=5", "--leakage.river=river.txt", f"--well.w={words(marks['wells'])} -1",
          f"--probe.p={words(marks['probes'])}")
    return active, {name: [[*point, 0, 0][:3]] for name, point in marks.items()}


@pytest.mark.parametrize("dimension", [2, 3])
def test_vtk_reads_a_site(nnlod, read_with_vtk, dimension):
    active, marks = solve_site(nnlod, dimension, "solve", "--solve.methods=fem", "--solve.save=fine",
                               "--solve.samples=2")
    found = read_with_vtk(nnlod.output / "solution.xdmf", 1)
    assert found["points"] == marks
    assert found["arrays"]["fem/u_fine"]["bounds"][:4] == [619000, 619060, 3343000, 3343040]
    assert found["visible"]["cells"] == list(active.ravel())
    assert found["visible"]["fine"] == list(np.kron(active, np.ones([2] * dimension)).ravel())
    assert all(found["visible"]["coarse"])


@pytest.mark.parametrize("dimension", [2, 3])
def test_vtk_reads_upscaled_blocks_along_each_axis(nnlod, read_with_vtk, dimension):
    active, _ = solve_site(nnlod, dimension, "upscale", f"--upscale.blocks={' '.join('342'[:dimension])}",
                           "--upscale.samples=2")
    found = read_with_vtk(nnlod.output / "upscaled.xdmf", 1)
    assert found["visible"]["cells"] == list(active[..., ::2].ravel())
    with h5py.File(nnlod.output / "upscaled.h5") as file:
        for axis, values in zip("xyz", file["permeability_lower"][1]):
            np.testing.assert_array_equal(found["arrays"][f"permeability_lower/{axis}"]["values"], values.ravel())


def test_every_result_is_described_and_names_what_it_holds(nnlod):
    nnlod("run", *mesh_options(2), "--sample.samples=500", "--generate.samples=2", "--solve.samples=2",
          "--ensemble.levels=lod fem", "--ensemble.tolerance=0.5", "--sweep.layers=1 2")
    results = sorted(nnlod.output.glob("*.h5"))
    assert len(results) == 6
    for result in results:
        items = ElementTree.parse(result.with_suffix(".xdmf")).findall(".//DataItem[@Format='HDF']")
        assert items
        with h5py.File(result) as file:
            for item in items:
                name, array = item.text.split(":")
                assert name == result.name
                assert file[array].size == np.prod(np.array(item.get("Dimensions").split(), int))
    times = ElementTree.parse(nnlod.output / "fields.xdmf").findall(".//Time")
    assert [int(time.get("Value")) for time in times] == list(range(200))


def test_a_description_that_cannot_be_written_fails_no_result(nnlod):
    for name in ("fields", "ensemble"):
        (nnlod.output / f"{name}.xdmf").mkdir(parents=True)
    stages = "--sample.samples=2", "--ensemble.methods=fem", "--ensemble.samples=4"
    job = nnlod("run", *mesh_options(2), *stages, ranks=2)
    for name, samples in (("fields", 2), ("ensemble", 4)):
        assert job.stderr.count(f"{name}.h5 got no XDMF file") == 1
        with h5py.File(nnlod.output / f"{name}.h5") as file:
            assert file.attrs["samples"] == samples
