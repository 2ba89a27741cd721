"""The program's commands from Python, and their results as arrays."""
import os
import signal
import sys
from contextlib import closing

import h5py
import nnlod as package
import numpy as np
import pytest
from conftest import PACKAGE_PATH, ROOT, Runner
from nnlod.program import Transcript

pytest.importorskip("nnlod._core")
pytestmark = pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")

SMALL = {"mesh.coarse": (3, 2), "mesh.cells": (6, 4), "mesh.refine": 1, "mesh.origin": (10, 20), "mesh.size": (3, 2),
         "probe.p": (11, 21), "field.correlation_length": 0.5, "problem.source": np.arange(24.0).reshape(4, 6),
         "case.dry.source": 0.5}


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return package.ensemble(keys=SMALL | {"ensemble.samples": 12, "ensemble.methods": "fem lod"},
                            output=tmp_path_factory.mktemp("a <b> folder"), ranks=2, quiet=True)


def test_an_ensemble_is_the_studys_samples(found):
    study = package.Study(keys=SMALL)
    result = study.solve(study.draw_field(range(12)))
    assert found.summary["ranks"] == 2
    assert (found.method, found.methods, found.cases) == ("fem", ("fem", "lod"), ("", "dry"))
    for results in (found, package.open(found.folder), package.open(found.path)):
        heads, statistic = results.quantities["probes/p"], results.statistics["probes/p"]
        np.testing.assert_allclose(heads, result.quantities["probes/p"])
        assert statistic.interval[0] < statistic.mean < statistic.interval[1]
        assert statistic.mean == pytest.approx(heads.mean())
        np.testing.assert_allclose(results["fine/mean"], result.fine.mean(axis=0), atol=1e-12)
    np.testing.assert_array_equal(found.select("lod", "dry")["mean"], found["lod/cases/dry/mean"])
    assert "probes/p" in repr(found)
    assert "<td>probes/p</td>" in found._repr_html_() and "<b> " not in found._repr_html_()
    assert "12" in package.info(found.path)


def test_arrays_have_their_coordinates(found):
    coordinates = {name: values.tolist() for name, values in found.coordinates("mean").items()}
    assert coordinates == {"x": [10, 11, 12, 13], "y": [20, 21, 22]}
    assert found.coordinates("probes/p")["sample"].tolist() == list(range(12))
    pytest.importorskip("xarray")
    assert found.to_xarray("fine/mean").sel(x=11, y=21) == pytest.approx(found.statistics["probes/p"].mean)
    data = found.to_xarray()
    assert data["probes.p"].dims == ("sample",) and data["mean"].dims == ("y_coarse", "x_coarse")


def test_the_other_commands(tmp_path):
    keys = {"mesh.coarse": (2, 2), "mesh.cells": (4, 4), "mesh.refine": 1, "lod.layers": 1}
    fields = package.sample(keys=keys | {"sample.samples": 2}, output=tmp_path, quiet=True)
    np.testing.assert_array_equal(fields["log_coefficient"], package.Study(keys=keys).draw_field(range(2)))
    assert fields.coordinates("log_coefficient")["x"].tolist() == [0.125, 0.375, 0.625, 0.875]
    assert package.generate(keys=keys | {"generate.samples": 5}, output=tmp_path, quiet=True).samples == 5
    model = package.train(keys={"train.epochs": 2, "network.widths": (8, 8)}, output=tmp_path, quiet=True)
    assert model["history/training_loss"].shape == (2,)
    assert "seconds.total" in repr(package.evaluate(keys={"evaluate.timing": False}, output=tmp_path, quiet=True))
    blocks = package.upscale(keys=keys | {"field.variance": 0}, output=tmp_path, quiet=True)
    np.testing.assert_allclose(blocks["permeability"], np.ones((1, 2, 2, 2)))
    parts = [package.ensemble(keys=keys | {"ensemble.samples": 3, "ensemble.first_sample": first},
                              output=tmp_path / str(first), quiet=True) for first in (0, 3)]
    assert package.merge(parts, tmp_path / "merged", quiet=True).samples == 6
    assert "coarse = 2 2" in package.solve.dry_run(keys=keys, output=tmp_path)
    package.sample(keys=keys | {"sample.samples": 3}, output=tmp_path, quiet=True)
    with pytest.raises(package.Error, match="open again"):
        fields["log_coefficient"]


def test_errors_and_warnings_are_the_programs(tmp_path, capsys):
    with pytest.raises(package.InputError, match="^[^\n]*field.variance[^\n]*$"):
        package.sample(keys={"field.varaince": 2}, output=tmp_path, ranks=2)
    with pytest.raises(package.InputError, match="no results"):
        package.open(tmp_path)
    with pytest.warns(package.StudyWarning, match="problem.x_min") as caught:
        package.solve(keys=SMALL | {"problem.x_min": "dirichlet 1", "problem.y_min": "dirichlet 0"}, output=tmp_path)
    assert caught[0].filename == __file__ and "fem" in capsys.readouterr().out
    with pytest.raises(package.Stopped):
        package.ensemble(keys=SMALL | {"ensemble.samples": 1e7, "checkpoint.wall_time": 0.05},
                         output=tmp_path, quiet=True)


@pytest.mark.parametrize("release", ["42f4faf", "c351144"])
def test_what_releases_stored_opens(release):
    for path in sorted((ROOT / "mpi_tests/released" / release).glob("**/*.h5")):
        results = package.open(path)
        for name in results.names:
            axes, coordinates = results._describe(name)
            lengths = dict(zip(axes, results._shapes[name], strict=True))
            assert all(values.shape == tuple(map(lengths.get, along)) for along, values in coordinates.values()), name
        assert results.names and (path.name != "ensemble.h5" or results.statistics)


def test_a_bar_is_passed_on_and_is_no_line(capsys):
    transcript = Transcript(shown=True)
    for piece in (b"start\r\n\rbar 1\033[K\rbar", b" 2\033[K", b"\r\033[Knnlod: warning: caf\xc3", b"\xa9\r\ndone\r\n"):
        transcript.take(piece)
    assert (transcript.lines, transcript.warnings) == (["start", "done"], ["café"])
    assert "\rbar 1\rbar 2" in capsys.readouterr().err


@pytest.mark.parametrize("ranks", [1, 2])
def test_ctrl_c_loses_nothing(tmp_path, monkeypatch, ranks):
    """No commit is due, so only the stop can have saved samples."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(PACKAGE_PATH))
    keys = {"mesh.cells": (16, 16), "sample.samples": 200000, "checkpoint.interval": 1e6,
            "field.correlation_length": 1, "field.covariance": "exponential"}
    with closing(Runner(tmp_path, sys.executable)) as python:
        job = python.start("-c", f"""import nnlod, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    nnlod.sample(keys={keys}, ranks={ranks}, quiet=True)
except KeyboardInterrupt:
    print("stopped")""")

        def has_rows():
            path = python.output / "fields.h5"
            if not path.exists():
                return False
            with h5py.File(path, locking=False) as file:
                return file["contrast"][0] > 0

        job.wait_until(has_rows)
        job.process.send_signal(signal.SIGINT)
        assert job.wait().stdout == "stopped\n"
    saved = package.open(python.output)
    assert 0 < saved.samples == len(saved["log_coefficient"]) < 200000
    np.testing.assert_allclose(saved["log_coefficient"][-1], package.Study(keys=keys).draw_field(saved.samples - 1))
