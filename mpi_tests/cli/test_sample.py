"""The `sample` command and the keys of random fields."""
import h5py
import numpy as np
import pytest
from scipy import special

SMALL = ["--mesh.coarse=3 2", "--mesh.cells=12 10"]


def read(folder, name="log_coefficient"):
    with h5py.File(folder / "fields.h5") as file:
        return file[name][()]


def test_the_default_field_has_the_papers_covariance(nnlod):
    nnlod("sample", "--sample.samples=60")
    z = read(nnlod.output)
    assert z.shape == (60, 128, 128)
    assert abs(z.mean()) < 0.025
    for dy, dx in ((0, 1), (2, 0), (3, 4), (0, 12)):
        x = np.sqrt(2) * np.hypot(dx, dy) / 2
        covariance = np.mean(z[:, dy:, dx:] * z[:, :128 - dy, :128 - dx])
        assert covariance == pytest.approx(x * special.k1(x), abs=0.02)
    np.testing.assert_allclose(read(nnlod.output, "contrast"), np.exp(np.ptp(z, axis=(1, 2))))


def test_a_sample_depends_on_seed_and_index_alone(nnlod):
    field = [*SMALL, "--field.correlation_length=uniform(0.1, 0.3) cycle(1/8, 2^-2)", "--field.rotation=25"]
    nnlod("sample", *field, "--sample.samples=7")
    for team_size in (1, 4):
        part = [*field, "--sample.first_sample=3", "--mesh.refine=2", f"--parallel.team_size={team_size}"]
        nnlod("sample", *part, "--sample.samples=1", "--output=part", "--overwrite", ranks=4)
        nnlod("sample", *part, "--sample.samples=4", "--output=part", ranks=2)
        for name in ("log_coefficient", "sample_index", "contrast", "parameters/correlation_length_x"):
            np.testing.assert_array_equal(read(nnlod.folder / "part", name), read(nnlod.output, name)[3:])
    assert list(read(nnlod.output, "parameters/correlation_length_y")[:3]) == [0.125, 0.25, 0.125]


@pytest.mark.parametrize("options, expected", [
    ([], 1.365447758854),
    (["--mesh.coarse=4", "--mesh.cells=8", "--field.correlation_length=0.4", "--field.seed=7"],
     -0.217845335309),
    (["--field.kind=piecewise"], 1.570721219284),
    (["--field.kind=mixture", "--field.component_means=0 5"], 6.365447758854),
])
def test_stored_samples_stay_reproducible(nnlod, options, expected):
    """The values are those of the first release: results that users extend rely on them."""
    nnlod("sample", "--sample.first_sample=3", *options)
    assert read(nnlod.output).flat[5] == pytest.approx(expected, abs=1e-10)


def test_equivalent_decks_give_the_same_field(nnlod):
    def drawn(*options):
        nnlod("sample", *SMALL, "--field.correlation_length=0.2", "--overwrite", *options)
        return read(nnlod.output)[0]

    standard = drawn("--field.smoothness=0.5")
    exponential = "--field.covariance=exponential"
    assert (drawn(exponential, "--field.correlation_length=Cycle (0.2 1) 0,2") == standard).all()
    y, x = np.meshgrid((np.arange(10) + 0.5) / 10, (np.arange(12) + 0.5) / 12, indexing="ij")
    with_trend = drawn(exponential, "--field.scale=log10", "--field.mean=x - 2*y", "--field.variance=4")
    np.testing.assert_allclose(with_trend, np.log(10) * (x - 2 * y + 2 * standard), atol=1e-13)
    np.testing.assert_allclose(drawn("--field.correlation_length=0.1 0.3", "--field.rotation=90"),
                               drawn("--field.correlation_length=0.3 0.1"), atol=1e-12)


def test_facies_take_their_fractions(nnlod):
    nnlod("sample", "--field.kind=facies", "--field.facies_values=1e-7 1e-3", "--field.fractions=0.7 0.3",
          "--sample.samples=20")
    values, counts = np.unique(np.exp(read(nnlod.output)), return_counts=True)
    np.testing.assert_allclose(values, [1e-7, 1e-3])
    np.testing.assert_allclose(counts / counts.sum(), [0.7, 0.3], atol=0.015)


def test_an_impossible_embedding_is_refused_or_clipped(nnlod):
    field = [*SMALL, "--field.correlation_length=uniform(0.1, 3)", "--field.embedding_limit=2000"]
    assert "field.clip" in nnlod.refused("sample", *field, ranks=2)
    assert not nnlod.output.exists()
    assert "field.clip" in nnlod("sample", *field, "--field.clip=true").stderr
    assert 0 < nnlod.results("sample")["field"]["clipped_share"] < 0.1


def test_boreholes_count_by_their_content(nnlod):
    (nnlod.folder / "a.csv").write_text("x,y,k\n0.3,0.55,2.5\n0.9,0.15,0.5\n")
    (nnlod.folder / "b.csv").write_text("Survey\r\nK;X;Y\r\n2,5;0,3;0,55\r\n0,5;0,9;0,15\r\n", "utf-16")
    nnlod("sample", *SMALL, "--field.boreholes=a.csv")
    nnlod("sample", *SMALL, "--field.boreholes=b.csv", "--sample.samples=3", ranks=2)
    np.testing.assert_allclose(np.exp(read(nnlod.output)[:, [5, 1], [3, 10]]), [[2.5, 0.5]] * 3)
    (nnlod.folder / "a.csv").write_text("x,y,k\n0.3,0.55,2.6\n0.9,0.15,0.5\n")
    assert "field.boreholes" in nnlod.refused("sample", *SMALL, "--field.boreholes=a.csv")


@pytest.mark.parametrize("options, named", [
    ("variance=-1", "field.variance"),
    ("variance=nan", "field.variance"),
    ("variance=1e5", "field.variance"),
    ("variance=uniform(2, 1)", "lower"),
    ("variance=cycle(0,5, 1,5)", "decimals"),
    ("variance=cycle()", "empty"),
    ("variance=normal(1, 2)", "uniform(a, b)"),
    ("smoothness=uniform(1, 201)", "field.smoothness"),
    ("correlation_length=0", "field.correlation_length"),
    ("correlation_length=1 2 3", "2D"),
    ("rotation=30", "field.rotation"),
    ("mean=z", "field.mean"),
    ("mean=log(x - 0.5)", "field.mean"),
    ("scale=coefficient|mean=0", "field.mean"),
    ("covariance=gaussian|smoothness=2", "field.smoothness"),
    ("kind=piecewise|variance=2", "field.variance"),
    ("kind=piecewise|range=5 1", "field.range"),
    ("kind=facies|fractions=0.3 0.3", "field.fractions"),
    ("kind=mixture", "field.component_means"),
    ("kind=mixture|scale=coefficient|component_means=-1 1", "field.component_means"),
    ("borehole_noise=1", "field.boreholes"),
    ("boreholes=absent.csv", "absent.csv"),
])
def test_bad_fields_are_refused_by_name(nnlod, options, named):
    assert named in nnlod.refused("sample", *SMALL, *(f"--field.{option}" for option in options.split("|")))
    assert not nnlod.output.exists()
