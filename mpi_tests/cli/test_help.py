"""What the program generates from its tables of keys and commands."""
import re
import subprocess

import pytest


def test_the_deck_reference_is_current(nnlod, repository):
    stored = (repository / "docs/deck-reference.md").read_text()
    assert stored == nnlod("help", "deck").stdout, "run: build/bin/nnlod help deck > docs/deck-reference.md"


def test_every_command_has_its_help_and_its_place_in_the_manual(nnlod, repository):
    listing = nnlod("--help", ranks=2).stdout
    assert listing.count("Commands:") == 1
    commands = re.findall(r"^  ([a-z]+) ", listing, flags=re.MULTILINE)
    assert {"sample", "generate", "train", "evaluate", "solve", "ensemble", "run", "info"} < set(commands)
    manual = (repository / "docs/commands.md").read_text()
    man_page = nnlod("help", "man").stdout
    for command in commands:
        assert f"nnlod {command} " in nnlod(command, "--help").stdout
        assert f"| `{command}" in manual and f"nnlod {command} " in man_page


def test_the_version_names_the_libraries(nnlod):
    lines = nnlod("--version").stdout.splitlines()
    assert re.fullmatch(r"nnlod \d+\.\d+\.\d+", lines[0])
    assert {line.split(":")[0] for line in lines if re.search(r"\d\.\d", line)} > {"PETSc", "HDF5", "oneDNN"}


def test_bash_completes_commands_keys_and_choices(nnlod):
    script = nnlod("help", "completion").stdout
    for words, expected in [("ens", "ensemble"), ("solve --lod.int", "--lod.interpolation="),
                            ("solve --lod.interpolation = w", "weighted"), ("sample --train.", "")]:
        call = f'COMP_WORDS=(nnlod {words}); COMP_CWORD={len(words.split())}; _nnlod; echo "${{COMPREPLY[*]}}"'
        assert subprocess.check_output(["bash"], input=script + call, text=True).strip() == expected


@pytest.mark.parametrize("arguments", [
    ["solve", "--field.kind=piecewise", "--case.A.source=sin(x) * 2", "--well.w=0.5 0.5 1"],
    ["ensemble", "--ensemble.levels=fem:1 fem", "--ensemble.tolerance=1e-2", "--probe.p=1/4 1/4"],
    ["run", "--generate.field.variance=cycle(1, 2)", "--train.epochs=1", "--ensemble.methods=nn"],
])
def test_a_resolved_deck_resolves_to_itself(nnlod, arguments):
    def keys(text):
        return [line for line in text.splitlines() if not line.startswith("#")]

    printed = nnlod(*arguments, "--mesh.coarse=4 4", "--dry-run").stdout
    (nnlod.folder / "resolved.ini").write_text(printed)
    assert keys(nnlod(arguments[0], "resolved.ini", "--dry-run").stdout) == keys(printed)


def test_the_architecture_page_names_every_module_and_only_files_that_exist(repository):
    page = (repository / "docs/architecture.md").read_text()
    modules = re.findall(r"^\| `(\w+)` \|", page, flags=re.MULTILINE)
    assert sorted(modules) == sorted(folder.name for folder in (repository / "lib").iterdir())
    for position, module in enumerate(modules):
        linked = re.findall(r"\bnnlod_(\w+)\b(?!\()", (repository / "lib" / module / "CMakeLists.txt").read_text())
        assert set(linked) <= set(modules[: position + 1])
    for path in re.findall(r"`(\w+/[\w/]+\.[ch]pp)`", page):
        assert (repository / path).exists() or (repository / "lib" / path).exists(), path
