"""Gradients against finite differences, and the noise of a field against its covariance."""
import numpy as np
import pytest
from nnlod import InputError, Study, StudyWarning
from plain_site import RandomSite

pytest.importorskip("nnlod._core")
pytestmark = pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")


def differences(study, field, direction, method, step=1e-4):
    found = study.solve([field + step * direction, field - step * direction], method).quantities
    return {name: (values[0] - values[1]) / (2 * step) for name, values in found.items()}


def check_all_quantities(study, field, tolerance=1e-6, method="fem"):
    random = np.random.default_rng(0)
    names = study.quantity_names
    gradients = study.gradient(field, names, method)
    assert not gradients[:, ~study.active].any() and gradients.any()
    for direction in random.normal(size=(3, *field.shape)):
        expected = differences(study, field, direction, method)
        for name, gradient in zip(names, gradients):
            bound = tolerance * np.linalg.norm(gradient) + 1e-9
            assert np.vdot(gradient, direction) == pytest.approx(expected[name], abs=bound), name
    weights = random.normal(size=len(names))
    summed = np.tensordot(weights, gradients, 1)
    np.testing.assert_allclose(study.gradient(field, dict(zip(names, weights)), method), summed,
                               atol=1e-7 * abs(summed).max())


@pytest.mark.parametrize("readout, interpolation", [("coarse", "l2"), ("coarse", "weighted"), ("fine", "l2")])
@pytest.mark.parametrize("seed, cells, refine, dirichlet", [
    (1, (12, 8), 1, True), (2, (8, 6), 3, False), (3, (4, 6, 4), 2, True), (4, (6, 4, 4), 1, False)])
def test_on_sites(tmp_path, seed, cells, refine, dirichlet, readout, interpolation):
    site = RandomSite(seed, cells, refine, dirichlet)
    site.write(tmp_path)
    study = Study(tmp_path / "site.ini", {
        "mesh.coarse": site.cells // 2, "ensemble.readout": readout, "lod.interpolation": interpolation,
        "probe.well": site.wells[0, :-1], "probe.lake": site.fixed["lake"][0, :-1],
        "box.all": [site.origin, site.origin + site.cells * site.spacing]})
    field = np.where(site.active, np.log(site.field), np.nan)
    u, budget = site.solve()
    result = study.solve(field, "fem")
    assert {name: result.budget[name] for name in budget} == pytest.approx(budget, abs=1e-8)
    if readout == "fine":
        np.testing.assert_allclose(result.fine, u[(slice(None, None, refine),) * site.dim], rtol=1e-9)
        check_all_quantities(study, field, method="fv")
    check_all_quantities(study, field)


@pytest.mark.parametrize("case", [None, "flow_x", "pumping"])
@pytest.mark.parametrize("coarse, cells", [([3], [9]), ([4, 3], [64, 48]), ([2, 3, 2], [8, 9, 6])])
def test_on_boxes(coarse, cells, case):
    """The main problem's Dirichlet faces meet. The larger meshes are solved by multigrid."""
    dim = len(cells)
    study = Study(keys={
        "mesh.coarse": coarse, "mesh.cells": cells, "mesh.refine": 2, "mesh.size": [2, 1, 0.5][:dim],
        "field.anisotropy": [1, 3, 0.5][:dim], "field.correlation_length": 0.1, "problem.source": 1,
        "problem.x_min": "dirichlet 1 + y" if dim > 1 else "dirichlet 1",
        "lod.interpolation": "weighted" if case else "l2", "probe.p": [0.7, 0.4, 0.2][:dim],
        "case.pumping.wells": [*[0.3] * dim, -2], "case.pumping.wells_only": True}, case=case)
    assert ("effective_permeability" in study.quantity_names) == (case == "flow_x")
    check_all_quantities(study, study.draw_field(0), 1e-5)


def test_a_gradient_does_not_depend_on_the_calls_before_it():
    keys = {"mesh.coarse": (3, 2), "mesh.cells": (6, 4), "probe.p": (0.4, 0.5)}
    study = Study(keys=keys)
    fields = study.draw_field(range(3))
    expected = np.array([Study(keys=keys).gradient(field, "probes/p") for field in fields])
    field = fields[0].copy()
    study.solve(field)
    field[:] = fields[1]
    study.solve(field, "lod")
    np.testing.assert_array_equal(study.gradient(field, "probes/p"), expected[1])
    np.testing.assert_allclose(study.gradient(fields, {"probes/p": [1, 2, 0]}), expected * [[[1]], [[2]], [[0]]])


@pytest.mark.parametrize("cells, rotation", [((7,), 0), ((6, 5), 0), ((6, 5), 30), ((3, 4, 3), 0)])
@pytest.mark.parametrize("error", [None, 0, 0.3])
def test_noise_gives_the_kriged_mean_and_covariance(tmp_path, cells, rotation, error):
    dim, lengths = len(cells), [0.3, 0.15, 0.2][:len(cells)]
    keys = {"mesh.cells": cells, "field.covariance": "exponential", "field.correlation_length": lengths,
            "field.mean": "1 + x", "field.variance": 2} | ({"field.rotation": rotation} if rotation else {})
    centres = [(np.arange(count) + 0.5) / count for count in cells]
    points = np.column_stack([axis.ravel(order="F") for axis in np.meshgrid(*centres, indexing="ij")])
    turned = points.copy()
    if rotation:
        cosine, sine = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
        turned = points @ [[cosine, -sine], [sine, cosine]]
    mean, covariance = 1 + points[:, 0], 2 * np.exp(-np.linalg.norm((turned[:, None] - turned) / lengths, axis=2))
    if error is not None:
        at, values = [1, 5], np.array([0.5, 3])
        np.savetxt(tmp_path / "holes.csv", np.column_stack([points[at], np.exp(values)]), "%.17g", ",",
                   header=",".join([*"xyz"[:dim], "k"]), comments="")
        keys |= {"field.boreholes": tmp_path / "holes.csv", "field.borehole_noise": error}
        gain = covariance[:, at] @ np.linalg.inv(covariance[np.ix_(at, at)] + error ** 2 * np.eye(2))
        mean, covariance = mean + gain @ (values - mean[at]), covariance - gain @ covariance[at]

    study = Study(keys=keys)
    np.testing.assert_allclose(np.concatenate(study.cell_centres), np.concatenate(centres))
    root = study.noise_gradient(np.eye(len(points)).reshape(-1, *study.cell_shape))
    np.testing.assert_allclose(root @ root.T, covariance, atol=1e-9)
    noise = np.random.default_rng(0).normal(size=study.noise_size)
    np.testing.assert_allclose(study.field_from_noise(noise).ravel(), mean + root @ noise, atol=1e-9)


def test_noise_gives_a_mixture_its_law_but_no_gradient():
    study = Study(keys={"mesh.coarse": (2, 2), "mesh.cells": (8, 8), "field.kind": "mixture",
                        "field.component_means": (-10, 10), "field.component_variances": (1, 4),
                        "field.fractions": (0.7, 0.3)})
    fields = study.field_from_noise(np.random.default_rng(0).normal(size=(200, study.noise_size)))
    high = fields[fields > 0]
    assert [high.size / fields.size, high.mean(), high.var()] == pytest.approx([0.3, 10, 4], rel=0.08)
    with pytest.raises(InputError, match="field.kind.*no gradient"):
        study.noise_gradient(fields[0])


@pytest.mark.parametrize("key, value", [("field.kind", "piecewise"), ("field.variance", "uniform(1, 2)")])
def test_a_field_that_noise_does_not_fix_is_refused(key, value):
    with pytest.raises(InputError, match=key):
        Study(keys={key: value}).noise_size


@pytest.mark.parametrize("cells", [(6, 5), (3, 4, 3)])
def test_of_the_blended_permeability_and_its_bounds(cells):
    study = Study(keys={"mesh.cells": cells, "field.variance": 3, "field.correlation_length": 0.1}, case="flow_y")
    assert {"effective_permeability_upper", "effective_permeability_lower"} < set(study.quantity_names)
    check_all_quantities(study, study.draw_field(0), 1e-5)


def test_of_the_head_in_a_well():
    study = Study(keys={"mesh.cells": (6, 4), "well.a": (0.5, 0.4, -2, 0.001), "probe.p": (0.5, 0.4)})
    check_all_quantities(study, study.draw_field(0), 1e-5)


def test_a_set_refine_gives_both_bounds_and_a_warning_where_they_are_far_apart():
    study = Study(keys={"mesh.cells": (2, 2), "mesh.refine": 4}, case="flow_x")
    field = np.log([[1, 1e4], [1e4, 1]])
    alone = study.gradient(field, "effective_permeability_lower")
    with pytest.warns(StudyWarning, match="over 10% apart"):
        found = study.solve(field).quantities
    assert found["effective_permeability_lower"] < 100 < found["effective_permeability_upper"]
    assert found["effective_permeability"] == found["effective_permeability_upper"]
    # A permeability is proportional to A.
    assert alone.sum() == pytest.approx(found["effective_permeability_lower"])
