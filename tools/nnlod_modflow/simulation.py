"""Opens a simulation, and refuses all that is not known to be applied or to leave the flow alone."""
import contextlib
import io
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Optional

from .blocks import InputFile, Line, Refusal, file_in, number

OUTPUT_OPTIONS = set("""print_input print_flows save_flows export_array_ascii export_array_netcdf netcdf_mesh2d
                        netcdf_structured""".split())
# A mover needs the package MVR, which is refused.
STRESS_OPTIONS = "auxiliary aux auxmultname boundnames ts6 obs6 mover "
OPTIONS = {
    "sim": "continue nocheck memory_print_option profile_option maxerrors hpc6",
    "tdis": "time_units start_date_time",
    "gwf": "list newton",
    "dis": "length_units nogrb grb6 xorigin yorigin angrot crs ncf6",
    "ic": "",
    "npf": """alternative_cell_averaging thickstrt variablecv perched rewet highest_cell_saturation k22overk k33overk
              save_specific_discharge save_saturation""",
    "sto": "storagecoefficient ss_confined_only",
    "hfb": "",
    "chd": STRESS_OPTIONS,
    "ghb": STRESS_OPTIONS,
    "riv": STRESS_OPTIONS,
    "drn": STRESS_OPTIONS,
    "wel": STRESS_OPTIONS + "auto_flow_reduce auto_flow_reduce_csv",
    "rch": STRESS_OPTIONS + "readasarrays fixed_cell tas6",
    "evt": STRESS_OPTIONS + "readasarrays fixed_cell tas6 surf_rate_specified",
}
OUTPUT_PACKAGES = ("oc", "obs")


@dataclass
class Package:
    # In lower case, such as "wel".
    kind: str
    name: str
    file: InputFile
    # FloPy's object.
    data: Any = None

    def observations(self) -> list[Line]:
        """Those of OBS, whose names may start with a digit."""
        blocks = InputFile(self.file.path, whole=True).blocks
        return [line for block in blocks if block.name == "continuous" for line in block.lines]

    def records(self, period: int) -> Any:
        """FloPy's array of a period's list; empty if its block is, or if there is none."""
        block = self.file.periods().get(period)
        if block is None or not (block.lines or block.skipped):
            return []
        records = self.data.stress_period_data.get_data(period)
        if records is None or (not block.find("open/close") and len(records) != block.skipped):
            raise self.refusal(f"has lines in period {period + 1} that FloPy does not read; check them")
        return records

    def refusal(self, fault: str) -> Refusal:
        return Refusal(f"{self.file.path.name}: {self.kind.upper()} {fault}")


def unknown_options(kind: str, file: InputFile) -> list[str]:
    known = OUTPUT_OPTIONS | set(OPTIONS[kind].split())
    return [f"the option {line[0].upper()} ({file.path.name})"
            for line in file.block("options").lines if line[0].lower() not in known]


def require_plain_factors(package: Package) -> None:
    """FloPy applies these two kinds of factor otherwise than MODFLOW does."""
    for block in package.file.blocks:
        for before, line in zip(block.lines, block.lines[1:]):
            words = [word.lower() for word in line]
            if words[0] not in ("internal", "open/close") or "factor" not in words[:-1]:
                continue
            factor = number(words[words.index("factor") + 1])
            if factor == 0:
                raise package.refusal("has FACTOR 0, which MODFLOW takes as 1; write FACTOR 1")
            if factor != 1 and before[0].lower() in ("irch", "ievt"):
                raise package.refusal(f"has a FACTOR on {before[0].upper()}; write the layers themselves")


class Simulation:
    """The files of a simulation with one model of flow."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / "mfsim.nam").is_file():
            raise Refusal(f"{folder} has no mfsim.nam; name the folder of a MODFLOW 6 simulation")
        self.listing = InputFile(folder / "mfsim.nam")
        models = self.listing.block("models").lines
        kinds = [line[0].upper() for line in models]
        if kinds != ["GWF6"]:
            raise Refusal(f"cannot convert the models {' '.join(kinds)} (mfsim.nam); it takes one GWF6 alone")
        self.names = InputFile(file_in(folder, models[0][1]))
        self.packages = [Package(line[0].lower().removesuffix("6"), "".join(line[2:3]).lower(),
                                 InputFile(file_in(folder, line[1]))) for line in self.names.block("packages").lines]
        self.periods: Any = None

    def all(self, kind: str) -> list[Package]:
        return [package for package in self.packages if package.kind == kind]

    def optional(self, kind: str) -> Optional[Package]:
        return next(iter(self.all(kind)), None)

    def required(self, kind: str) -> Package:
        if len(self.all(kind)) != 1:
            raise Refusal(f"{self.names.path.name} must list one {kind.upper()}6")
        return self.all(kind)[0]

    def require_support(self, further: tuple[str, ...] = ()) -> None:
        """Names all that is refused at once. The `further` packages pass unchecked."""
        faults = [f"the exchange {line[0].upper()} (mfsim.nam)" for line in self.listing.block("exchanges").lines]
        faults += unknown_options("sim", self.listing) + unknown_options("gwf", self.names)
        for line in self.listing.block("timing").lines:
            faults += unknown_options("tdis", InputFile(file_in(self.folder, line[1])))
        for package in self.packages:
            if package.kind in OPTIONS:
                faults += unknown_options(package.kind, package.file)
            elif package.kind not in OUTPUT_PACKAGES + further:
                faults.append(f"the package {package.kind.upper()} ({package.file.path.name})")
        if faults:
            remedy = "; --sfr-as-river makes a river of SFR" if self.all("sfr") and not further else ""
            raise Refusal(f"cannot convert {', '.join(faults)}, which may change the flow{remedy}")
        for package in self.packages:
            require_plain_factors(package)

    def load(self) -> None:
        """Gives each package but those of the output its `data`."""
        try:
            import flopy
        except ImportError:
            raise Refusal("this Python lacks FloPy; run `pip install flopy`, or name a Python that has it in "
                          "NNLOD_FLOPY_PYTHON") from None
        wanted = [package for package in self.packages if package.kind not in OUTPUT_PACKAGES]
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                # With pandas, FloPy 3.11 can lose the later periods of a list.
                loaded = flopy.mf6.MFSimulation.load(sim_ws=str(self.folder), verbosity_level=0, use_pandas=False,
                                                     load_only=[package.kind for package in wanted])
            except Exception as error:
                raise Refusal(f"FloPy cannot read the simulation: {' '.join(str(error).split())}") from error
        self.periods = loaded.tdis.perioddata.get_data()[:loaded.tdis.nper.get_data()]
        listed = loaded.get_model().packagelist
        for kind in {package.kind for package in wanted}:
            objects = [data for data in listed if data.package_type in (kind, kind + "a")]
            if len(objects) != len(self.all(kind)):
                raise self.all(kind)[0].refusal("is not read by FloPy")
            for package, data in zip(self.all(kind), objects):
                package.data = data
