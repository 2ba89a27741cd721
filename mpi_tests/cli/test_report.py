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
from conftest import PROGRAM, ROOT
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from nnlod.report.domain import Domain
from nnlod.report.grids import Map, maps
from nnlod.report.quantities import distribution_of, running_statistics

WIDE = ("--mesh.coarse=4 2", "--mesh.cells=8 4", "--mesh.size=3 1", "--mesh.refine=1", "--lod.layers=1",
        "--field.correlation_length=2^-6")


class Report(HTMLParser):
    """Runs the tool, and parses its page."""

    def __init__(self, folder, *options, status=0):
        super().__init__()
        done = subprocess.run([sys.executable, PROGRAM.with_name("nnlod-report"), folder, *options],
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
        assert f"{file['nn/probes/well'][:].std(ddof=1) / np.sqrt(8):.2g}" in report.texts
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


def test_upscaled_blocks_are_drawn_with_their_bounds(nnlod):
    np.save(nnlod.folder / "stack.npy", np.tile([[1.0, 100], [100, 1]], (3, 1, 2)))
    job = nnlod("upscale", "--field.file=stack.npy", "--mesh.cells=4 2", "--upscale.blocks=2 1")
    assert "upscale.samples = 3" in job.stdout
    report = Report(nnlod.output)
    assert report.figures >= both_formats("upscaled upscaled-gap") and "100%" in report.text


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


def linear_values(domain, on_cells):
    axes = [np.linspace(*domain.limits(axis), count + 1) for axis, count in enumerate(domain.cells)]
    z, y, x = np.meshgrid(*((a[1:] + a[:-1]) / 2 if on_cells else a for a in axes[::-1]), indexing="ij")
    return x + 10 * y + 100 * z


def test_all_panels_of_a_3d_map_show_the_same_planes():
    domain = Domain([10.0, 0.0, -2.0], [3.0, 1.0, 2.0], [6, 4, 2])
    coarse = Domain(domain.origin, domain.size, [3, 1, 1])
    items = [Map("A", linear_values(domain, True), "ln A", on_cells=True), Map("u", linear_values(coarse, False))]
    figure = maps(items, domain)
    for row, item in enumerate(items):
        assert figure.axes[4 * row + 3].get_ylabel() == item.label
        planes = [(0, 1, "z = -0.5", -50), (0, 2, "y = 0.625", 6.25), (1, 2, "x = 11.75", 11.75)]
        for axes, (across, up, place, share) in zip(figure.axes[4 * row:], planes):
            assert axes.get_title() == f"{item.title}\n{place}"
            assert (axes.get_xlabel(), axes.get_ylabel()) == ("xyz"[across], "xyz"[up])
            assert (axes.get_xlim(), axes.get_ylim()) == (domain.limits(across), domain.limits(up))
            assert axes.bbox.height / axes.bbox.width == pytest.approx(domain.size[up] / domain.size[across])
            image = axes.images[0].get_array()
            assert axes.images[0].origin == "lower"
            assert image.mean() == pytest.approx(share + sum(np.mean(domain.limits(a)) * 10 ** a for a in (across, up)))
            assert 0 < image[0, -1] - image[0, 0] <= domain.size[across] * 10 ** across + 1e-9


def test_a_map_has_plain_coordinates_blank_cells_contours_and_marks():
    active = np.ones((4, 8), bool)
    active[2:, :3] = False
    marks = {"wells/$w": [[619150, 3343050]], "leakage/river": [[619420, 3343310]], "probes/p": [[619700, 3343100]]}
    domain = Domain([619000, 3343000], [800, 400], [8, 4], active, {key: np.array(marks[key]) for key in marks})
    figure = maps([Map("u", np.tile([50.0, 51, 52], (2, 1)))], domain)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    axes, pixels = figure.axes[0], np.asarray(canvas.buffer_rgba())[::-1]

    def colour_at(*point):
        x, y = axes.transData.transform(point).round().astype(int)
        return to_hex(pixels[y, x] / 255)

    assert "3343200" in [label.get_text() for label in axes.get_yticklabels()]
    assert axes.xaxis.get_offset_text().get_text() == axes.yaxis.get_offset_text().get_text() == ""
    assert colour_at(619150, 3343350) == "#ffffff" != colour_at(619130, 3343150)
    assert (colour_at(619150, 3343050), colour_at(619470, 3343370)) == ("#e4001b", "#7fd8ff")
    assert {"$w", "p", "51"} <= {text.get_text() for text in axes.texts}
    assert [text.get_text() for text in figure.legends[0].texts] == ["well", "probe", "river (leakage)"]


def test_a_multilevel_distribution_rests_on_all_levels():
    with h5py.File(ROOT / "mpi_tests/released/42f4faf/extended/multilevel.h5") as file:
        values, chances = distribution_of(file["multilevel"], "probes/middle")
        statistics = file["multilevel/statistics/probes/middle"]
        threshold, above = statistics["exceedance"][0, :2]
        assert np.interp(threshold, values, chances) == pytest.approx(1 - above, abs=0.01)
        levels, quantiles = statistics["quantiles"][:].T
        np.testing.assert_allclose(np.interp(quantiles, values, chances), levels, atol=0.03)


def test_running_statistics_are_those_of_each_prefix():
    values = 1e6 + np.random.default_rng(1).normal(size=500)
    counts, means, errors = running_statistics(values)
    assert (counts[0], counts[-1]) == (2, 500)
    np.testing.assert_allclose(means, [values[:n].mean() for n in counts], rtol=1e-14)
    np.testing.assert_allclose(errors, [values[:n].std(ddof=1) / np.sqrt(n) for n in counts], rtol=1e-7)
