"""From the packages of a simulation to the keys of a deck."""
from typing import Optional

import numpy as np

from .blocks import Array, Refusal, number
from .deck import Deck
from .grid import Cell, Grid, cell_text
from .simulation import Package, Simulation
from .steps import steady_step, time_steps
from .stresses import COLUMNS, Schedule, Stress, schedule_of

# Models say "no resistance" by a K33 such as 1e20, and a deck's factors end here.
LARGEST_RATIO = 1e12
AVERAGING = {"logarithmic": "logarithmic", "amt-lmk": "thickness_logarithmic", "amt-hmk": "thickness_harmonic"}


class Converter:
    def __init__(self, simulation: Simulation, period: Optional[int], allows_rewet: bool) -> None:
        self.simulation = simulation
        self.allows_rewet = allows_rewet
        self.deck = Deck()
        self.grid = Grid(simulation.required("dis"))
        self.flow = simulation.required("npf")
        self.start = self.grid.values(simulation.required("ic").data.strt)
        self.steps = time_steps(simulation)
        self.steady = steady_step(self.steps, period)
        self.is_transient = not self.steady and not all(step.is_steady for step in self.steps)
        cell_types = self.grid.values(self.flow.data.icelltype) * self.grid.active
        # With THICKSTRT these are confined, at the thickness that is saturated at the start.
        self.held = (cell_types < 0) & bool(self.flow.file.option("thickstrt"))
        self.convertible = (cell_types != 0) & ~self.held
        # The leakages that move down from a dry cell.
        self.falling: list[str] = []
        # Each with its kind of package.
        self.schedules: list[tuple[str, Schedule]] = []
        # By MODFLOW's axes, of the face after each cell: a factor on its conductance, and its barriers' resistance.
        self.factors, self.resistances = np.ones((3, *self.grid.shape)), np.zeros((3, *self.grid.shape))

    def convert(self) -> Deck:
        self.add_mesh()
        self.add_barriers()
        self.add_conductivity()
        self.add_sources()
        self.add_boundaries()
        self.add_time()
        self.add_water_table()
        self.add_probes()
        self.deck.set("solve.methods", "fv")
        return self.deck

    def where_active(self, values: Array, otherwise: float = 0) -> Array:
        return np.where(self.grid.active, values, otherwise)

    def add_mesh(self) -> None:
        deck, grid = self.deck, self.grid
        deck.set("mesh.cells", grid.shape[::-1])
        deck.set("mesh.refine", "1")
        deck.set("mesh.origin", [*grid.origin, 0])
        if grid.rotation:
            deck.set("mesh.rotation", [grid.rotation])
        deck.set("mesh.spacing_x", grid.widths)
        deck.set("mesh.spacing_y", grid.heights[::-1])
        deck.set_grid("mesh.top", self.where_active(grid.top))
        deck.set_grid("mesh.bottom", self.where_active(grid.bottom))
        if not grid.active.all():
            deck.set_grid("mesh.active", grid.active)

    def add_barriers(self) -> None:
        package = self.simulation.optional("hfb")
        if package is None:
            return
        last = self.steady.period if self.steady else self.steps[-1].period
        lists: list[list[tuple[Cell, Cell, float]]] = []
        for period in sorted({0, *(period for period in package.file.periods() if period <= last)}):
            lists.append([(row[0], row[1], row[2]) for row in package.records(period)])
        if not self.steady and any(listed != lists[0] for listed in lists):
            raise package.refusal("changes from one period to another")
        rows = []
        multipliers = np.ones((3, *self.grid.shape))
        crossed = {frozenset((first, second)) for first, second, leakance in lists[-1] if leakance > 0}
        for first, second, leakance in lists[-1]:
            offsets = np.abs(np.subtract(first, second))
            if offsets.sum() != 1 or not (self.grid.is_active(first) and self.grid.is_active(second)):
                raise package.refusal(f"has a barrier at {cell_text(first)} that parts no two active neighbours")
            face = (int(offsets.argmax()), *min(first, second))
            if leakance > 0:
                self.resistances[face] += 1 / leakance
            else:
                self.factors[face] *= -leakance
            if leakance >= 0:
                rows.append([*self.grid.centre(first), *self.grid.centre(second), leakance])
            elif frozenset((first, second)) in crossed:
                raise package.refusal(f"has both a barrier and a multiplier in a face of {cell_text(first)}")
            else:
                # The cell that comes first in nnlod's order holds the factor.
                axis = 2 - int(offsets.argmax())
                multipliers[axis][min(first, second) if axis == 0 else max(first, second)] *= -leakance
        if rows:
            self.deck.set_table("mesh.barriers", ["x", "y", "z", "x2", "y2", "z2", "leakance"], rows)
        for name, factors in zip("xyz", multipliers):
            if np.any(factors != 1):
                self.deck.set_grid(f"mesh.multiplier_{name}", factors)

    def add_conductivity(self) -> None:
        npf, grid = self.flow.data, self.grid
        for name in ("angle1", "angle2", "angle3"):
            if np.any(self.where_active(grid.values(getattr(npf, name)))):
                raise self.flow.refusal(f"has {name.upper()}, which turns the conductivity against the grid")
        conductivity = self.where_active(grid.values(npf.k), 1)
        ratios = [np.ones(grid.shape)]
        for name in ("k22", "k33"):
            given = getattr(npf, name)
            is_ratio = self.flow.file.option(name + "overk") or not given.has_data()
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios.append(self.where_active(grid.values(given, 1) / (1 if is_ratio else conductivity), 1))
        saturation = np.ones(grid.shape)
        saturation[self.held] = np.minimum((self.start - grid.bottom)[self.held] / grid.thickness[self.held], 1)
        for values, what in zip([conductivity, *ratios[1:], saturation], ["K", "K22", "K33", "saturated thickness"]):
            if not np.all(values > 0):
                raise self.flow.refusal(f"has no positive {what} in {cell_text(np.argwhere(~(values > 0))[0])}")
        self.deck.set_grid("field.mean_file", np.log(conductivity))
        self.deck.set("field.variance", "0")
        # A rate or an elevation of -999 is meant as it stands.
        self.deck.set("field.ignore", "marks")
        for name, factors in zip("xyz", [ratios[0] * saturation, ratios[1] * saturation, ratios[2] / saturation]):
            if np.any(factors != 1):
                self.deck.set_grid(f"field.anisotropy_{name}", np.minimum(factors, LARGEST_RATIO))
        averaging = self.flow.file.option("alternative_cell_averaging")
        if averaging:
            if averaging[1] not in AVERAGING or self.held.any():
                raise self.flow.refusal(f"has ALTERNATIVE_CELL_AVERAGING {averaging[1].upper()}"
                                        + (" beside THICKSTRT" if self.held.any() else ""))
            self.deck.set("fv.averaging", AVERAGING[averaging[1]])

    def schedule(self, kind: str, packages: Optional[list[Package]] = None) -> Schedule:
        """Of all packages of the kind, unless some are given."""
        stresses = [Stress(self.simulation, package, self.grid) for package in packages or self.simulation.all(kind)]
        self.schedules.append((kind, schedule_of(stresses, self.steps, self.steady)))
        return self.schedules[-1][1]

    def add_table(self, key: str, kind: str, schedule: Schedule) -> None:
        if not schedule.changes:
            return
        further = [] if schedule.is_constant() else ["time", "active", "point"]
        self.deck.set_table(key, ["x", "y", "z", *COLUMNS[kind], *further],
                            ([*self.grid.centre(cell), *values, *[time, is_on, point][:len(further)]]
                             for time, (cell, point), values, is_on in schedule.changes))

    def add_sources(self) -> None:
        for axis in "xyz":
            self.deck.set(f"problem.{axis}_min", "neumann 0")
            self.deck.set(f"problem.{axis}_max", "neumann 0")
        self.deck.set("problem.source", "0")
        self.add_table("problem.well_table", "wel", self.schedule("wel"))
        recharge = self.schedule("rch")
        if not recharge.is_constant():
            self.add_table("problem.source_table", "rch", recharge)
        elif recharge.changes:
            source = np.zeros(self.grid.shape)
            for (cell, _), (rate,) in recharge.held.items():
                source[cell] += rate
            del self.deck.sections["problem"]["source"]
            self.deck.set_grid("problem.source_file", source)

    def add_boundaries(self) -> None:
        for package in self.simulation.packages:
            if package.kind not in ("chd", "ghb", "riv", "drn", "evt"):
                continue
            name = self.deck.new_name(package.name or package.kind, "fixed", "leakage")
            schedule = self.schedule(package.kind, [package])
            self.add_table(f"{'fixed' if package.kind == 'chd' else 'leakage'}.{name}", package.kind, schedule)
            if package.kind == "evt" and schedule.changes and not package.file.option("fixed_cell"):
                self.falling.append(name)

    def add_time(self) -> None:
        if self.steady:
            return
        deck = self.deck
        deck.set("time.outputs", {step.period: step.end for step in self.steps}.values())
        deck.set("time.steps", [step.end for step in self.steps])
        spans: list[float] = []
        for step in self.steps:
            if step.is_steady:
                spans = spans[:-1] + [step.end] if spans[-1:] == [step.begin] else spans + [step.begin, step.end]
        if spans:
            deck.set("time.steady", spans)
        deck.set_grid("time.initial_file", self.where_active(self.start))
        if self.is_transient:
            storage = self.simulation.required("sto")
            specific = self.where_active(self.grid.values(storage.data.ss))
            if storage.file.option("storagecoefficient"):
                specific /= self.where_active(self.grid.thickness, 1)
            deck.set_grid("problem.storage_file", specific)

    def add_water_table(self) -> None:
        deck, grid, options = self.deck, self.grid, self.flow.file
        storage = self.simulation.required("sto") if self.is_transient else None
        draining = self.where_active(grid.values(storage.data.iconvert)) != 0 if storage else self.convertible
        if not self.convertible.any() and not draining.any():
            return
        deck.set_grid("water_table.convertible_file", self.convertible)
        deck.set_grid("water_table.start_file", self.where_active(self.start))
        deck.set("water_table.well_cutoff", [self.well_cutoff()])
        if storage:
            deck.set_grid("water_table.storage_convertible_file", draining)
            deck.set_grid("water_table.specific_yield_file", grid.values(storage.data.sy) * draining)
            if storage.file.option("ss_confined_only"):
                deck.set("water_table.confined_storage_only", "true")
        if self.simulation.names.option("newton"):
            deck.set("water_table.formulation", "newton")
            if options.option("highest_cell_saturation"):
                deck.set("water_table.highest_bottom", "true")
            for name in ("variablecv", "perched", "rewet"):
                if options.option(name):
                    raise self.flow.refusal(f"has {name.upper()} beside NEWTON")
        else:
            self.add_standard_options()

    def add_standard_options(self) -> None:
        deck, options = self.deck, self.flow.file
        deck.set("water_table.formulation", "standard")
        if options.option("variablecv"):
            deck.set("water_table.vertical", "dewatered" if "dewatered" in options.option("variablecv") else "variable")
        if options.option("perched"):
            deck.set("water_table.perched", "true")
        if options.option("rewet"):
            if not self.allows_rewet:
                raise self.flow.refusal("has REWET, under which the cells that end up dry depend on the path of "
                                        "MODFLOW's iteration; use NEWTON, or accept other heads by --rewet")
            deck.notes.append("with REWET the equations may have several solutions, and fv may find another than "
                              "MODFLOW; compare their dry cells")
            deck.set_grid("water_table.wetting_file", self.where_active(self.grid.values(self.flow.data.wetdry)))
        else:
            deck.set("water_table.rewetting", "false")
            if self.allows_rewet:
                deck.notes.append("without NEWTON, MODFLOW's iteration may dry a cell for good that fv keeps wet; "
                                  "if MODFLOW reports dry cells, compare them")
        stays = {bool(package.file.option("fixed_cell")) for package in self.simulation.all("rch")}
        if len(stays) > 1 and self.grid.shape[0] > 1:
            raise Refusal("RCH has FIXED_CELL in some packages only; set it in all, or in none")
        deck.set("water_table.falling", " ".join(["source"] * (False in stays) + self.falling) or "none")

    def well_cutoff(self) -> float:
        shares = set()
        for package in self.simulation.all("wel"):
            given = [number(word) for word in package.file.option("auto_flow_reduce")[1:2]]
            # MODFLOW takes a share that is not positive as 0.1.
            shares.add(0.0 if not given else 0.1 if given[0] <= 0 else min(given[0], 1.0))
        if len(shares) > 1:
            raise Refusal("WEL has packages that differ in AUTO_FLOW_REDUCE; give all the same")
        return max(shares, default=0.0)

    def add_probes(self) -> None:
        others = 0
        for line in (line for package in self.simulation.all("obs") for line in package.observations()):
            cell = (int(line[2]) - 1, int(line[3]) - 1, int(line[4]) - 1) if line[1].lower() == "head" else None
            if cell and self.grid.is_active(cell):
                self.deck.set("probe." + self.deck.new_name(line[0], "probe"), self.grid.centre(cell))
            else:
                others += 1
        if others:
            self.deck.notes.append(f"{others} observations are not of the head in an active cell, and are left out")
