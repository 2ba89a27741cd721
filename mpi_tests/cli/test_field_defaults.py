"""No physical datum of a field has a silent stand-in."""
import h5py
import numpy as np
import pytest


def logarithms(nnlod, *keys, **job):
    nnlod("sample", "--overwrite", "--mesh.cells=8 8", *keys, **job)
    with h5py.File(nnlod.output / "fields.h5") as file:
        return file["log_coefficient"][0]


def test_the_correlation_length_has_a_default_on_the_unit_box_only(nnlod):
    for kind in ("lognormal", "facies"):
        assert "field.correlation_length" in nnlod.refused("sample", "--mesh.size=1000 1000", f"--field.kind={kind}")
    assert not logarithms(nnlod, "--mesh.size=1000 1000", "--field.variance=0").any()
    scaled = logarithms(nnlod, "--mesh.size=1000 1000", "--field.correlation_length=1000/64")
    np.testing.assert_allclose(scaled, logarithms(nnlod), atol=1e-9)


@pytest.mark.parametrize("scale, variance, ranks", [("log", 2, 2), ("log10", 0.3, 1), ("coefficient", 900, 1)])
def test_boreholes_give_their_generalized_least_squares_mean(nnlod, scale, variance, ranks):
    points, values = (np.array([[0, 0], [1, 0], [0, 1], [7, 6]]) + 0.5) / 8, np.array([20, 25, 30, 90])
    np.savetxt(nnlod.folder / "b.csv", np.c_[points, values], delimiter=",", header="x,y,k", comments="")
    keys = ["--field.boreholes=b.csv", "--field.covariance=exponential", "--field.correlation_length=0.4",
            "--field.borehole_noise=0.3", f"--field.scale={scale}", f"--field.variance={variance}"]
    drawn = logarithms(nnlod, *keys, ranks=ranks)
    mean = nnlod.results("sample")["field"]["mean"]
    spread = np.log1p(variance / mean**2)
    log_mean, log_variance = {"log": (mean, variance), "log10": (mean * np.log(10), variance * np.log(10)**2),
                              "coefficient": (np.log(mean) - spread / 2, spread)}[scale]
    covariance = log_variance * np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 0.4) + 0.09 * np.eye(4)
    weights = np.linalg.solve(covariance, np.ones(4))
    assert log_mean == pytest.approx(weights @ np.log(values) / weights.sum(), rel=1e-8)
    np.testing.assert_allclose(logarithms(nnlod, *keys, f"--field.mean={mean!r}"), drawn, rtol=1e-12)


@pytest.mark.parametrize("column, keys, expected", [
    ("log10_k", ["--field.scale=log10", "--field.mean=2"], 10**2.5),
    ("lnK", [], np.exp(2.5)),
    ("K (m/d)", ["--field.scale=log10"], 2.5),
    ("value", ["--field.scale=log10", "--field.mean=0.3"], 2.5),
    ("logK", [], None),
    ("value", ["--field.scale=log10"], None),
    ("k", ["--field.scale=log10", "--field.mean=2"], None),
    ("value", ["--field.mean=2 + x"], None),
])
def test_the_scale_of_boreholes_is_evident_or_asked_for(nnlod, column, keys, expected):
    (nnlod.folder / "b.csv").write_text(f"x,y,{column}\n0.55,0.55,2.5\n0.1,0.1,1.8\n")
    keys = [*keys, "--field.boreholes=b.csv"]
    if expected is None:
        assert "field.borehole_values" in nnlod.refused("sample", *keys)
        keys, expected = [*keys, "--field.borehole_values=log10"], 10**2.5
    assert np.exp(logarithms(nnlod, *keys)[4, 4]) == pytest.approx(expected)


def test_nothing_feeds_a_cell_that_was_filled_to_close_it(nnlod):
    (nnlod.folder / "k.txt").write_text("1 1 1 nan\n" * 4)
    (nnlod.folder / "zero.txt").write_text("1 1 1 0\n" * 4)
    keys = ["solve", "--overwrite", "--solve.methods=fem", "--mesh.cells=4 4", "--mesh.refine=1"]
    closed = [*keys, "--field.file=k.txt", "--field.fill=2e-3"]
    for feed in (["--problem.source=1"], ["--problem.source=0", "--well.w=0.9 0.5 1"],
                 ["--problem.source=0", "--problem.x_max=neumann 1"]):
        assert "mesh.active" in nnlod.refused(*closed, *feed)
    assert "field.floor" in nnlod.refused(*keys, "--field.file=zero.txt", "--field.floor=1e-9", ranks=2)
    for harmless in (["--mesh.active=k.txt"], ["--field.ignore=barriers"], ["--field.fill=1"],
                     ["--problem.source=x < 0.5", "--well.w=0.3 0.5 1"]):
        nnlod(*(closed[:-1] if "--field.fill=1" in harmless else closed), *harmless)
