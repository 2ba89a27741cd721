"""The worked example of docs/reservoir.md."""
import numpy as np
import pytest
import scipy.io


def test_the_deck_upscales_its_layer_within_the_classical_bounds(nnlod, repository):
    job = nnlod("solve", repository / "input_decks/reservoir.ini")
    assert job.stderr == ""
    words = (repository / "input_decks/data/channels.grdecl").read_text().split("PERMX")[1].split()
    layer = np.array(words[:48 * 96], dtype=float).reshape(96, 48)
    methods = nnlod.results("solve")["methods"]
    for case, along, error in [("flow_x", 1, 0.01), ("flow_y", 0, 0.001)]:
        fem, lod = (methods[name]["cases"][case] for name in ("fem", "lod"))
        separate_tubes = np.mean(1 / np.mean(1 / layer, axis=along))
        level_pressure = 1 / np.mean(1 / np.mean(layer, axis=1 - along))
        assert separate_tubes < fem["effective_permeability"] < level_pressure
        assert lod["effective_permeability"] == pytest.approx(fem["effective_permeability"], rel=error)
        assert lod["fine_l2_error"] < error
    assert scipy.io.mmread(nnlod.output / "matrices/lod-0.mtx").shape == (91, 91)


def test_a_list_laid_out_like_spe10_gives_each_grid_as_a_sample(nnlod, repository):
    levels = np.arange(1.0, 7).reshape(3, 2, 1)
    np.savetxt(nnlod.folder / "perm.dat", np.tile(levels, 96).reshape(-1, 6), delimiter="\t  ", newline="\t\n")
    nnlod("solve", repository / "input_decks/reservoir.ini", "--field.file=perm.dat", "--field.variable=",
          "--field.file_cells=8 12 2", "--field.layer=2", "--mesh.cells=8 12", "--mesh.coarse=2 3",
          "--solve.first_sample=1")
    assert nnlod.results("solve")["methods"]["lod"]["effective_permeability"] == pytest.approx(4)
