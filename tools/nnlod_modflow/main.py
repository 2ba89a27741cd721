"""The command nnlod-modflow."""
import argparse
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Optional


def parser() -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(
        prog="nnlod-modflow", allow_abbrev=False,
        description="Turns a MODFLOW 6 simulation into DIR/model.ini and its files, for `nnlod solve` and `ensemble`.")
    options.add_argument("folder", type=Path, help="the folder with mfsim.nam")
    options.add_argument("--output", type=Path, required=True, metavar="DIR", help="the folder of the deck")
    options.add_argument("--overwrite", action="store_true", help="replace files in DIR that have other content")
    options.add_argument("--period", type=int, metavar="N", help="write the steady state of this period's data alone")
    options.add_argument("--rewet", action="store_true", help="convert although other cells may end up dry")
    options.add_argument("--sfr-as-river", action="store_true",
                         help="make a river of SFR, and run MODFLOW to tell how far that moves the heads")
    options.add_argument("--stages", type=Path, metavar="TABLE",
                         help="the river's stages, in the columns reach, stage and perhaps period; else MODFLOW's own")
    options.add_argument("--mf6", default="mf6", metavar="PROGRAM", help="MODFLOW 6, for SFR and dry cells")
    return options


def run(options: argparse.Namespace) -> None:
    from .convert import Converter
    from .dry_cells import require_same_dry_cells
    from .simulation import Simulation
    from .streams import with_rivers

    simulation = Simulation(options.folder.parent if options.folder.name == "mfsim.nam" else options.folder)
    as_river = options.sfr_as_river or options.stages
    simulation.require_support(("sfr",) if as_river else ())
    notes = []
    with tempfile.TemporaryDirectory() as scratch:
        if as_river and simulation.all("sfr"):
            simulation, note = with_rivers(simulation.folder, Path(scratch, "copy"), options.stages, options.mf6)
            notes.append(note)
        simulation.load()
        converter = Converter(simulation, options.period, options.rewet)
        deck = converter.convert()
        if deck.sections.get("water_table", {}).get("rewetting") == "false" and not options.rewet:
            require_same_dry_cells(converter, Path(scratch), options.mf6, options.period is None)
    deck.write(options.output, options.overwrite)
    for note in notes + deck.notes:
        print(f"nnlod-modflow: warning: {note}", file=sys.stderr)
    print(f"wrote {options.output / 'model.ini'}")


def main(arguments: Optional[Sequence[str]] = None) -> int:
    """The status is 2 for a simulation that is refused."""
    options = parser().parse_args(arguments)
    try:
        from .blocks import Refusal
    except ImportError as error:
        print(f"nnlod-modflow: error: {error}; run `pip install flopy`, or name a Python that has it in "
              "NNLOD_FLOPY_PYTHON", file=sys.stderr)
        return 2
    try:
        run(options)
        return 0
    except Refusal as refusal:
        fault = str(refusal)
    except OSError as error:
        fault = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except Exception as error:
        # FloPy reads external files only when their values are asked for.
        if not isinstance(error, (ValueError, IndexError)) and not type(error).__module__.startswith("flopy"):
            raise
        fault = f"cannot read the simulation ({' '.join(str(error).split())}); check that MODFLOW runs it"
    print(f"nnlod-modflow: error: {fault}", file=sys.stderr)
    return 2
