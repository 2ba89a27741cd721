"""The command line of nnlod-report."""
import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .commands import add_settings, add_times, add_warnings
from .conditioning import add_posterior
from .ensembles import add_ensemble
from .fields import add_fields
from .folder import COMMANDS, Folder, Summary
from .page import Page
from .paper import add_experiments
from .solutions import add_solutions
from .sweeps import add_sweep
from .training import add_evaluation, add_training
from .upscaling import add_upscaled

Show = Callable[[Page, Folder, str], None]
Part = tuple[str, str, Show]

# A heading, the files of which the first that exists is shown, and what shows it.
PARTS: list[tuple[str, list[str], Show]] = [
    ("Fields", ["fields.h5"], add_fields),
    ("Dataset", ["dataset.h5", "shards/*/dataset.h5"], add_fields),
    ("Training", ["model.h5"], add_training),
    ("Evaluation", ["evaluate.json"], add_evaluation),
    ("Solutions", ["solution.h5"], add_solutions),
    ("Ensemble", ["ensemble.h5", "parts/*/ensemble.h5"], add_ensemble),
    ("Conditioning", ["posterior.h5"], add_posterior),
    ("Upscaling", ["upscaled.h5"], add_upscaled),
    ("Sweep", ["sweep.json"], add_sweep),
    ("Unfinished sweep", ["sweep-*.h5"], add_solutions),
]


def parts_of(folder: Path) -> list[Part]:
    parts = []
    for heading, patterns, add in PARTS:
        files = [file for pattern in patterns for file in sorted(folder.glob(pattern))]
        if files and not (heading == "Unfinished sweep" and (folder / "sweep.json").exists()):
            parts.append((heading, str(files[0].relative_to(folder)), add))
    return parts


def build(page: Page, folder: Folder, parts: list[Part]) -> list[str]:
    """A file that cannot be read costs only its own part. Returns what went wrong."""
    faults = []

    @contextmanager
    def reading(name: str) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, LookupError, ValueError, TypeError) as error:
            faults.append(f"{name} cannot be shown: {error}")
            page.notice(faults[-1])

    summaries: dict[str, Summary] = {}
    for command in COMMANDS:
        with reading(f"{command}.json"):
            if summary := folder.summary(command):
                summaries[command] = summary
    add_warnings(page, summaries)
    for heading, name, add in parts:
        page.section(heading)
        with reading(name):
            add(page, folder, name)
    if summaries:
        with reading("A summary"):
            add_times(page, summaries)
            add_settings(page, summaries)
    return faults


def fail(message: str, status: int) -> int:
    print(f"nnlod-report: error: {message}", file=sys.stderr)
    return status


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="nnlod-report", allow_abbrev=False,
        description="Writes report.html, and figures/ with PNG and PDF files, for an output folder of nnlod.")
    parser.add_argument("folder", metavar="DIR", type=Path, nargs="?", default=Path("nnlod-out"),
                        help="the output folder (default: nnlod-out)")
    parser.add_argument("--output", type=Path, help="where to write (default: DIR)")
    parser.add_argument("--row", type=int, default=0, metavar="K",
                        help="draw each file's stored sample K, from 0, or its last if it has fewer")
    parser.add_argument("--paper", action="store_true",
                        help="DIR is that of reproduce_paper.sh: compare it with the published figures")
    options = parser.parse_args()
    if options.row < 0:
        return fail("--row counts from 0", 2)
    if not options.folder.is_dir():
        return fail(f"{options.folder} is no folder; name the --output of a run", 2)
    experiments: Part = ("Experiments", "The experiments", add_experiments)
    parts = [experiments] if options.paper else parts_of(options.folder)
    if not parts:
        return fail(f"{options.folder} holds no results of nnlod; name the --output of a run", 2)

    warnings.filterwarnings("ignore", "Glyph .* missing")
    output = options.output or options.folder
    try:
        page = Page(f"nnlod: {options.folder.resolve().name}", output)
        faults = build(page, Folder(options.folder, options.row), parts)
        print(page.write())
    except OSError as error:
        return fail(f"cannot write in {output}: {error.strerror}; choose another --output", 1)
    for fault in faults:
        fail(fault, 1)
    return 1 if faults else 0
