"""The program's commands as functions. Each runs the program, and so continues, stops and refuses as that does."""
from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .errors import InputError, warn
from .keys import Keys, Place, deck_texts, deck_values, path_of
from .program import run_program
from .results import Results, main_file

OUTPUT = "nnlod-out"


def _run(words: list[str], output: Path, ranks: int, overwrite: bool, quiet: bool) -> None:
    switches = ["--overwrite"] * bool(overwrite) + ["--quiet"] * bool(quiet)
    for message in run_program([*words, f"--output={output}", *switches], ranks, not quiet).warnings:
        warn(message)


class Command:
    """Runs `nnlod COMMAND`, and returns its `Results`. After Ctrl-C the same call continues.

    Args:
        deck: the path of a deck. Without one, keys have their defaults.
        keys: deck keys that override the file's. Arrays and tables are stored in `inputs` of the output folder.
        output: the folder for the results.
        ranks: how many MPI ranks share the work.
        overwrite: starts afresh instead of continuing.
        quiet: prints nothing. Warnings still come as `StudyWarning`.
        options: further words for the program, such as ["--ignore-estimates"] or PETSc's options.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return f"<nnlod.{self.name}(deck, keys, output, ranks, overwrite, quiet, options)>"

    def __call__(self, deck: Place | None = None, keys: Keys | None = None, output: Place = OUTPUT, ranks: int = 1,
                 overwrite: bool = False, quiet: bool = False, options: Sequence[str] = ()) -> Results:
        folder = path_of(output, "output")
        further = options.split() if isinstance(options, str) else list(options)
        if {"--dry-run", "--plan"} & set(further):
            raise InputError(f"a dry run has no results; call nnlod.{self.name}.dry_run")
        _run([*self._words(deck, keys, folder), *further], folder, ranks, overwrite, quiet)
        return Results(folder, command=self.name)

    def dry_run(self, deck: Place | None = None, keys: Keys | None = None, output: Place = OUTPUT,
                ranks: int = 1) -> str:
        """Checks everything, and returns the resolved deck with the memory and the disk space needed."""
        folder = path_of(output, "output")
        transcript = run_program([*self._words(deck, keys, folder), f"--output={folder}", "--dry-run"], ranks, False)
        for message in transcript.warnings:
            warn(message)
        return "\n".join(transcript.lines)

    def _words(self, deck: Place | None, keys: Keys | None, folder: Path) -> list[str]:
        def inputs() -> Path:
            try:
                (folder / "inputs").mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot write in {folder}: {error.strerror}; choose another output") from None
            return folder / "inputs"

        file = [] if deck is None else [str(path_of(deck, "deck", ", and any keys as keys={...}"))]
        texts = deck_texts(deck_values(keys), inputs)
        for key in texts:
            if "." not in key or "=" in key:
                raise InputError(f'{key!r} is no key; write it with its section, such as "field.variance"')
        return [self.name, *file, *(f"--{key}={text}" for key, text in texts.items())]


sample = Command("sample")
generate = Command("generate")
train = Command("train")
evaluate = Command("evaluate")
solve = Command("solve")
ensemble = Command("ensemble")
upscale = Command("upscale")
sweep = Command("sweep")
tune = Command("tune")
run = Command("run")


def merge(parts: Sequence[Place | Results], output: Place = OUTPUT, overwrite: bool = False,
          quiet: bool = False) -> Results:
    """Joins ensembles over disjoint samples, given by their folders or their `Results`."""
    if isinstance(parts, (str, os.PathLike)):
        raise InputError("give the parts as a list of folders")
    folder = path_of(output, "output")
    folders = [part.folder if isinstance(part, Results) else path_of(part, "part") for part in parts]
    _run(["merge", *map(str, folders)], folder, 1, overwrite, quiet)
    return Results(folder, command="merge")


def open(place: Place = OUTPUT, method: str | None = None, case: str | None = None) -> Any:
    """The `Results` in an output folder or in one of its files, or the `Posterior` that was saved there."""
    path = path_of(place, "folder")
    if path.name == "posterior.h5" or main_file(path) == "posterior.h5":
        from .conditioning.posterior_file import read_posterior
        return read_posterior(path if path.is_file() else path / "posterior.h5")
    return Results(path, method, case)


def info(file: Place) -> str:
    """Verifies a file of results, and says how it was made and how far it got."""
    return "\n".join(run_program(["info", str(path_of(file, "file"))], shown=False).lines)


def write_report(folder: Place = OUTPUT) -> Path:
    """Writes report.html and its figures into an output folder, and returns the page's path."""
    from .report.folder import Folder
    from .report.main import build, parts_of
    from .report.page import Page
    path = path_of(folder, "folder")
    parts = parts_of(path)
    if not parts:
        raise InputError(f"{path} holds no results of nnlod; name the output of a run")
    page = Page(f"nnlod: {path.name}", path)
    for fault in build(page, Folder(path), parts):
        warn(fault)
    return page.write()
