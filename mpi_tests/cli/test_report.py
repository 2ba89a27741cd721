"""nnlod-report, on small runs of the program."""
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import h5py
import numpy as np
import pytest
from conftest import ROOT

sys.path.insert(0, str(ROOT / "tools"))
from nnlod_report.grids import Map, cut, maps  # noqa: E402
from nnlod_report.quantities import running_statistics  # noqa: E402

WIDE = ("--mesh.coarse=4 2", "--mesh.cells=8 4", "--mesh.size=3 1", "--mesh.refine=1", "--lod.layers=1")


class Report(HTMLParser):
    """Runs the tool, and parses its page."""

    def __init__(self, folder, *options, status=0):
        super().__init__()
        done = subprocess.run([sys.executable, ROOT / "tools/nnlod-report", folder, *options],
                              capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        self.stderr, self.tags, self.texts, self.links = done.stderr, set(), [], []
        self.figures = {path.name for path in folder.glob("figures/*")}
        if status != 2:
            self.feed((folder / "report.html").read_text())
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def both_formats(names):
    return {f"{name}.{kind}" for name in names.split() for kind in ("png", "pdf")}


def test_a_whole_run_gives_a_page_that_stands_alone(nnlod):
    nnlod("run", *WIDE, "--generate.samples=5", "--train.epochs=2", "--network.widths=8 8",
          "--solve.methods=fem lod nn", "--ensemble.methods=lod nn", "--ensemble.samples=8", "--probe.well=1 0.5",
          "--problem.y_min=neumann 0", "--problem.y_max=neumann 0")
    report = Report(nnlod.output)
    assert report.stderr == ""
    assert report.figures == both_formats(
        "dataset loss solution sections mean mean-sections histograms convergence time")
    assert sum(link.startswith("data:image/png;base64,") for link in report.links) == 9
    assert all(link.startswith(("data:", "#")) for link in report.links)
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        assert f"{file['nn/probes/well'][:].mean():.4g}" in report.texts
    assert f"{nnlod.results('evaluate')['loss']:.4g}" in report.texts


@pytest.mark.long
@pytest.mark.parametrize("mesh", ["4", "2 2 3"])
def test_levels_sweeps_and_cases_in_other_dimensions(nnlod, mesh):
    nnlod("run", f"--mesh.coarse={mesh}", "--mesh.cells=" + " ".join(str(2 * int(n)) for n in mesh.split()),
          "--mesh.refine=1", "--ensemble.levels=fem:1 fem:2", "--ensemble.tolerance=0.3", "--sweep.layers=1 2",
          "--solve.methods=fem", "--case.b.source=x")
    report = Report(nnlod.output)
    assert report.stderr == ""
    assert report.figures >= both_formats("levels levels-b sweep sweep-b mean-sections solution-b")


def test_partial_damaged_and_hostile_folders(nnlod, tmp_path):
    folder = tmp_path / "<img src=x> $a_$ & é"
    nnlod("sample", *WIDE, "--sample.samples=4", f"--output={folder}")
    with h5py.File(folder / "fields.h5", "r+") as file:
        file.attrs["samples"] = 1
        median = file["contrast"][0]
    shutil.copy(folder / "fields.h5", folder / "model.h5")
    with h5py.File(folder / "model.h5", "r+") as file:
        file.attrs["format_version"] = 2
    (folder / "solution.h5").write_bytes(b"cut off")
    summary = nnlod.results("sample", folder)
    summary["warnings"] = ["<script>alert(1)</script>"]
    summary["options"]["field.file"] = "</pre><iframe>"
    (folder / "sample.json").write_text(json.dumps(summary))

    report = Report(folder, status=1)
    assert report.figures == both_formats("fields time")
    assert "1 of 4 samples are complete" in report.text and f"is {median:.3g}." in report.text
    assert re.fullmatch(r".*model\.h5.* newer .*\n.*solution\.h5 cannot be shown.*\n", report.stderr)
    assert not report.tags & {"script", "iframe"} and "x" not in report.links
    assert all(text in report.text for text in (folder.name, "<script>alert(1)</script>", "</pre><iframe>"))


def test_a_folder_without_results_is_refused(tmp_path):
    assert "holds no results" in Report(tmp_path, status=2).stderr
    assert not list(tmp_path.iterdir())


def test_without_the_libraries_it_says_what_to_install(tmp_path):
    (tmp_path / "h5py.py").write_text("raise ImportError")
    done = subprocess.run([sys.executable, ROOT / "tools/nnlod-report", tmp_path], capture_output=True, text=True,
                          env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 1
    assert done.stderr.count("\n") == 1 and "python3-h5py" in done.stderr


def test_axes_follow_the_domain():
    size = [3.0, 1.0, 2.0]
    z, y, x = np.meshgrid(*(np.linspace(0, length, n) for length, n in zip(size[::-1], (3, 5, 7))), indexing="ij")
    values = x + 10 * y + 100 * z
    line, place = cut(values, size, [1])
    assert place == "x = 1.5, z = 1"
    np.testing.assert_allclose(line, 101.5 + 10 * np.linspace(0, 1, 5))

    for axes, (across, up) in zip(maps([Map("u", values)], size).axes, [(0, 1), (0, 2), (1, 2)]):
        assert (axes.get_xlabel(), axes.get_ylabel()) == ("xyz"[across], "xyz"[up])
        assert (axes.get_xlim(), axes.get_ylim()) == ((0, size[across]), (0, size[up]))
        assert axes.bbox.height / axes.bbox.width == pytest.approx(size[up] / size[across])
        image = axes.images[0].get_array()
        assert axes.images[0].origin == "lower"
        assert image[0, -1] - image[0, 0] == pytest.approx(size[across] * 10 ** across)
        assert image[-1, 0] - image[0, 0] == pytest.approx(size[up] * 10 ** up)


def test_running_statistics_are_those_of_each_prefix():
    values = 1e6 + np.random.default_rng(1).normal(size=500)
    counts, means, errors = running_statistics(values)
    assert (counts[0], counts[-1]) == (2, 500)
    np.testing.assert_allclose(means, [values[:n].mean() for n in counts], rtol=1e-14)
    np.testing.assert_allclose(errors, [values[:n].std(ddof=1) / np.sqrt(n) for n in counts], rtol=1e-7)
