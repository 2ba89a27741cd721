"""`fem` in time, against closed forms and a dense eigendecomposition; and what the keys of time refuse."""
import itertools

import h5py
import numpy as np
import pytest
from scipy import integrate, linalg, special

from plain_site import RandomSite

UNIFORM = ["--field.variance=0", "--problem.storage=1"]
LINE = [*UNIFORM, "--mesh.coarse=16", "--mesh.cells=128", "--mesh.refine=4", "--problem.source=0"]


def listed(values):
    return " ".join(repr(float(value)) for value in values)


def stored(nnlod, *names):
    with h5py.File(nnlod.output / "solution.h5") as file:
        return [file["fem"][name][0] for name in names]


def assert_within(found, exact, share):
    """Of the range, which includes the start at 0."""
    assert np.abs(found - exact).max() <= share * np.ptp([0, *exact])


def test_a_jump_on_a_face_follows_the_series_over_four_decades(nnlod):
    times = np.geomspace(2e-4, 2, 9)
    nnlod("solve", *LINE, "--problem.x_min=dirichlet 1", "--time.initial=0", f"--time.outputs={listed(times)}",
          "--probe.near=0.03125", "--probe.far=0.75")
    waves = np.pi * np.arange(1, 500)
    decays = np.exp(-np.outer(times, waves ** 2))
    near, far, inflow, storage = stored(nnlod, "probes/near", "probes/far", "inflow", "storage_inflow")
    for found, x in [(near, 0.03125), (far, 0.75)]:
        assert_within(found, 1 - x - decays @ (2 * np.sin(waves * x) / waves), 1e-3)
    assert_within(inflow[:, 0], 1 + 2 * decays.sum(axis=1), 2e-3)
    assert np.abs(inflow.sum(axis=1) + storage).max() < 1e-7 * inflow.max()


def test_a_tide_has_its_heads_and_its_flow_through_the_face(nnlod):
    times = np.linspace(0.05, 0.6, 12)
    nnlod("solve", *LINE, "--mesh.refine=1", "--problem.x_min=dirichlet sin(30*t)", "--time.initial=0",
          f"--time.outputs={listed(times)}", "--probe.p=0.25")
    waves, root = np.pi * np.arange(1, 200), np.sqrt(30j)
    fading = np.exp(-np.outer(times, waves ** 2)) * 60 * waves / (waves ** 4 + 900)
    turning = np.exp(30j * times) / np.sinh(root)
    head, inflow, storage = stored(nnlod, "probes/p", "inflow", "storage_inflow")
    assert_within(head, (turning * np.sinh(0.75 * root)).imag + fading @ np.sin(waves / 4), 1e-3)
    assert_within(inflow[:, 0], (turning * root * np.cosh(root)).imag - fading @ waves, 1e-3)
    assert np.abs(inflow.sum(axis=1) + storage).max() < 1e-6


@pytest.mark.parametrize("source, amount", [
    ("t > 5.2 && t < 5.2001 ? 1 : 0", 1e-4), ("(x < 0.5) * exp(-1e6 * (t - 3.3)^2)", 0.5e-3 * np.sqrt(np.pi)),
    ("sin(7 * t) > 0.999", 11 * (np.pi - 2 * np.arcsin(0.999)) / 7)])
def test_no_step_passes_over_a_short_pulse(nnlod, source, amount):
    nnlod("solve", *UNIFORM, "--mesh.coarse=4", "--mesh.cells=8", "--mesh.refine=1", f"--problem.source={source}",
          "--problem.x_min=neumann 0", "--problem.x_max=neumann 0", "--time.initial=0", "--time.outputs=10",
          "--probe.p=0.9")
    assert stored(nnlod, "probes/p")[0][0] == pytest.approx(amount, rel=1e-3)


PUMPING_TEST = """
[mesh]
size = 2000 2000
cells = 40 40
refine = 3
[field]
variance = 0
mean = {log_transmissivity}
[problem]
storage = 1e-3
x_min = neumann 0
x_max = neumann 0
y_min = neumann 0
y_max = neumann 0
[well]
pump = 1000 1000 -500
[time]
initial = 80
outputs = 0.05 0.1 0.2 0.5 1
[probe]
p = 1200 1000
"""


@pytest.mark.parametrize("leakance", [0, 2e-3], ids=["theis", "hantush"])
def test_a_pumping_test_in_a_closed_aquifer(nnlod, tmp_path, leakance):
    (tmp_path / "test.ini").write_text(PUMPING_TEST.format(log_transmissivity=np.log(100)))
    rows = [f"{x},{y},80,{leakance * 2500}" for x, y in itertools.product(range(25, 2000, 50), repeat=2)]
    (tmp_path / "above.csv").write_text("x,y,value,conductance\n" + "\n".join(rows))
    nnlod("solve", "test.ini", *(["--leakage.above=above.csv"] if leakance else []))

    def drawdown(time):
        least = 200 ** 2 * 1e-3 / (4 * 100 * time)
        leaky = integrate.quad(lambda y: np.exp(-y - 200 ** 2 * leakance / (400 * y)) / y, least, np.inf)[0]
        return 500 / (400 * np.pi) * (leaky if leakance else special.exp1(least))

    head, storage = stored(nnlod, "probes/p", "storage_inflow")
    times = np.array([0.05, 0.1, 0.2, 0.5, 1])
    assert_within(80 - head, np.array([drawdown(time) for time in times]), 3e-3)
    assert_within(storage, 500 * np.exp(-leakance * times / 1e-3), 1e-3)


class RandomHistory(RandomSite):
    """The site's wells, rivers and fixed cells change at random times, with storage that is a field of its own."""

    def __init__(self, seed, cells, refine, changes_operator):
        super().__init__(seed, cells, refine, dirichlet=seed % 2 == 0)
        random = np.random.default_rng(seed + 100)
        self.storage = 1e-2 * np.exp(random.normal(size=cells[::-1]))
        self.starts = np.sort([0, *random.uniform(0, 100, 4)])
        self.outputs = np.unique([*self.starts[1:3], *(self.starts[:4] + 10 ** random.uniform(-3, 1, 4)), 120])
        self.periods = [(self.wells, self.fixed, self.leakage)]
        for _ in self.starts:
            def moved(table, column=-1):
                table = table.copy()
                table[:, column] += random.uniform(0, 1, len(table))
                return table

            wells, fixed, leakage = self.periods[-1]
            self.periods.append((
                np.vstack([wells[0], moved(wells[1:])]), {name: moved(rows) for name, rows in fixed.items()},
                {name: moved(rows, -2 if changes_operator else -1) for name, rows in leakage.items()}))

    def write(self, folder):
        super().write(folder)
        np.save(folder / "storage.npy", self.storage)
        tables = [{"wells": wells[1:], **fixed, **leakage} for wells, fixed, leakage in self.periods]
        for name in tables[0]:
            header = (folder / f"{name}.csv").read_text().splitlines()[0]
            rows = [[*row, time, point] for time, table in zip([-1, *self.starts], tables)
                    for point, row in enumerate(table[name])]
            np.savetxt(folder / f"{name}.csv", rows, "%.17g", ",", header=header + ",time,point", comments="")
        with open(folder / "site.ini", "a") as deck:
            deck.write(f"problem.storage_file = storage.npy\ntime.outputs = {listed(self.outputs)}\n")

    def history(self, steps=None):
        """u and the budget at each output: by the eigenvectors of each period, or by backward Euler."""
        fine = np.kron(self.storage * self.active, np.ones([self.refine] * self.dim))
        mass = sum(np.pad(fine, [(side, 1 - side) for side in corner])
                   for corner in itertools.product([0, 1], repeat=self.dim)).ravel()
        mass *= np.prod(self.spacing / self.refine / 2)
        self.wells, self.fixed, self.leakage = self.periods[0]
        u, now, results = self.solve()[0], 0, []
        for end in np.union1d(self.outputs, self.starts[1:]) if steps is None else steps:
            def advance(matrix, load, free):
                matrix, own, start = matrix.toarray(), np.diag(mass[free]), u.ravel()[free]
                if steps is not None:
                    return np.linalg.solve(matrix + own / (end - now), load + own @ start / (end - now))
                rates, modes = linalg.eigh(matrix, own)
                steady = np.linalg.solve(matrix, load)
                return steady + modes @ (np.exp(-rates * (end - now)) * (modes.T @ own @ (start - steady)))

            self.wells, self.fixed, self.leakage = self.periods[np.searchsorted(self.starts, end)]
            (u, budget), now = self.solve(advance), end
            if end in self.outputs:
                results.append((u, budget))
        return results


@pytest.mark.parametrize("seed, cells, refine, way, ranks", [
    (0, [7, 6], 2, "superposed", 2), (1, [4, 4, 3], 1, "superposed", 1), (3, [6, 5], 2, "periods", 2),
    (4, [6, 5], 2, "steps", 1), (6, [6, 5], 1, "stepper", 1),
    *(pytest.param(seed, [9, 8], 2, way, 1, marks=pytest.mark.long)
      for seed in range(10, 22) for way in ("superposed", "periods", "stepper"))])
def test_random_schedules_match_a_dense_solution(nnlod, tmp_path, seed, cells, refine, way, ranks):
    site = RandomHistory(seed, cells, refine, changes_operator=way != "superposed")
    site.write(tmp_path)
    steps = np.union1d(site.outputs, np.linspace(10, 110, 6)) if way == "steps" else None
    keys = {"steps": [f"--time.steps={listed(steps if way == 'steps' else [])}"],
            "stepper": ["--problem.x_max=neumann 0.01 + 0 * t"]}.get(way, [])
    nnlod("solve", "site.ini", "--solve.methods=fem", "--solve.save=fine", *keys, ranks=ranks)
    exact = site.history(steps)
    share = 1e-6 if way == "steps" else 1e-3
    names = [*site.fixed, *site.leakage]
    u, storage, *flows = stored(nnlod, "u_fine", "storage_inflow", *(f"boundary_inflow/{name}" for name in names))
    heads = np.array([one[0] for one in exact])
    np.testing.assert_allclose(u, heads, rtol=0, atol=share * np.nanmax(np.ptp(heads, axis=0)))
    truths = [[one[1][name] for one in exact] for name in names]
    through_face = 0.01 * site.active[..., -1].sum() * site.spacing[1:].prod()
    truths.append([-sum(one[1].values()) - through_face for one in exact])
    for found, truth in zip([*flows, storage], truths):
        assert np.abs(found - truth).max() <= share * np.ptp(truth)


def test_points_switch_off_and_spans_are_steady(nnlod, tmp_path):
    """A closed line fills evenly once its fixed cell is gone."""
    (tmp_path / "lake.csv").write_text("x,time,value,active\n0.1,0,3,1\n0.1,1,3,0\n0.1,60,7,1\n")
    (tmp_path / "rain.csv").write_text("name,x,time,source\nrain,0.3,2,4\ndry,0.3,2.5,0\n")
    nnlod("solve", *UNIFORM, "--mesh.coarse=4", "--mesh.cells=4", "--fixed.lake=lake.csv", "--probe.p=0.9",
          "--problem.source_table=rain.csv", "--time.steady=0 1 60 61", "--time.outputs=1 50 60.001")
    np.testing.assert_allclose(stored(nnlod, "probes/p")[0], [3, 3.5, 7], atol=1e-4)


@pytest.mark.parametrize("name", ["t", "Date", "start_time", "time_d"])
def test_a_schedule_whose_times_have_another_name_is_refused(nnlod, tmp_path, name):
    keys = [*LINE, "--problem.well_table=wells.csv", "--time.initial=0", "--time.outputs=1 2"]
    (tmp_path / "wells.csv").write_text(f"x,{name},rate\n0.5,0,-1\n0.5,1,0\n")
    assert "name that column `time`" in nnlod.refused("solve", *keys)
    # At different points it may be a transmissivity, or the date of drilling.
    (tmp_path / "wells.csv").write_text(f"x,{name},rate\n0.5,0,-1\n0.2,1,-2\n")
    nnlod("solve", *keys)


@pytest.mark.parametrize("table, message", [("x,rate,active\n0.5,-1,1\n0.2,-1,0\n", "wells.csv:3"),
                                            ("x,time,end,rate\n0.5,0,1,-1\n", "a row of its own")])
def test_other_ways_to_switch_a_point_off_are_refused(nnlod, tmp_path, table, message):
    (tmp_path / "wells.csv").write_text(table)
    assert message in nnlod.refused("solve", *LINE, "--problem.well_table=wells.csv", "--time.initial=0",
                                    "--time.outputs=1 2")


def test_cases_have_their_own_schedules(nnlod, tmp_path):
    (tmp_path / "wells.csv").write_text("x,time,rate\n0.5,0.01,-1\n0.5,0.2,0\n")
    (tmp_path / "river.csv").write_text("x,time,value,conductance\n0.2,0,5,3\n0.2,0.1,6,3\n")
    nnlod("solve", *LINE, "--problem.well_table=wells.csv", "--leakage.river=river.csv", "--time.initial=4",
          "--time.outputs=0 0.15 0.3", "--case.rest.wells=none", "--case.change.wells_only=true", "--probe.p=0.6")
    main, rest, change = stored(nnlod, "probes/p", "cases/rest/probes/p", "cases/change/probes/p")
    assert main[0] == pytest.approx(4) and change[1] < -0.1
    np.testing.assert_allclose(main, rest + change, atol=5e-4)


@pytest.mark.parametrize("rows, keys, words", [
    ("0.5,2,1\n0.5,1,2", [], ["wells.csv:3", "sort the rows"]),
    ("0.5,0,1\n0.2,0,1\n0.5,0,2", [], ["wells.csv:4", "repeated from line 2"]),
    ("0.5,-1,1\n0.5,1,1\n0.5,3,2", [], ["deck.ini:1", "nothing ever changes"]),
    ("0.5,45000,1\n0.5,45001,0", ["--time.initial=0", "--problem.source=0"], ["nothing ever changes"]),
    ("0.5,0,1", ["--time.outputs=2 1"], ["time.outputs", "increasing order"]),
    ("0.5,0,1", ["--problem.storage=x - 0.5"], ["problem.storage", "negative"]),
    ("0.5,0,1", ["--time.steps=0.5 1 3"], ["time.steps", "output 2"]),
    ("0.5,0,1", ["--problem.x_min=neumann 0", "--problem.x_max=neumann 0"], ["time.initial"]),
    ("0.5,0,1", ["--time.initial=50", "--mesh.size=100"], ["problem.x_min", "no default"]),
    ("0.5,0,1", ["--time.initial=t"], ["time.initial", "the time t"]),
    ("0.5,0,1", ["--solve.flow_axes=x"], ["flow_axes", "steady"]),
    ("0.5,0,1", ["--mesh.cells=200000", f"--time.outputs={listed(range(1, 5002))}"], ["5001 outputs", "1e+09"]),
])
def test_bad_schedules_are_refused(nnlod, tmp_path, rows, keys, words):
    (tmp_path / "wells.csv").write_text(f"x,time,rate\n{rows}\n")
    (tmp_path / "deck.ini").write_text("time.outputs = 1 2\nproblem.storage = 1\nproblem.well_table = wells.csv\n"
                                       "mesh.coarse = 4\nfield.variance = 0\n")
    error = nnlod.refused("solve", "deck.ini", *keys)
    assert all(word in error for word in words), error
