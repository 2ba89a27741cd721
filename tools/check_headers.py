#!/usr/bin/env python3
"""Checks that each header compiles without another of ours before it, and with only the modules that its target links.

The standard library is precompiled, which is four times as fast. Needs a configured build/.
"""
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
Commands = dict[Path, dict[str, str]]
STANDARD = ("algorithm array chrono cmath deque filesystem functional map memory numeric optional set span string "
            "variant vector")


def includes_of(source: Path) -> list[str]:
    return re.findall(r'^#\s*include\s*["<](.*)[">]', source.read_text(), re.MULTILINE)


def sources_of(entry: dict[str, str]) -> list[Path]:
    """A unity build compiles several as one unit."""
    unit = Path(entry["file"])
    return [Path(name).resolve() for name in (includes_of(unit) if unit.suffix == ".cxx" else [str(unit)])]


def command_for(header: Path, commands: Commands) -> dict[str, str]:
    """That of the nearest source file. A module without any takes that of its user with the fewest flags."""
    module = ROOT.joinpath(*header.relative_to(ROOT).parts[:2])
    if module.parent.name == "lib" and not any(module in source.parents for source in commands):
        users = [entry for entry in commands.values() if f"lib/{module.name}/include" in entry["command"]]
        return min(users, key=lambda entry: len(entry["command"]))
    return commands[max(commands, key=lambda source: len(os.path.commonpath([source, header])))]


def errors_of(header: Path, entry: dict[str, str], compiler: list[str]) -> str:
    words = shlex.split(entry["command"].replace("-isystem ", "-I"))
    flags = [word for word in words if word.startswith(("-I", "-D"))]
    done = subprocess.run([*compiler, *flags, "-fsyntax-only", "-w", "-x", "c++", "-"], text=True,
                          input=f'#include "{header}"\n', cwd=entry["directory"], capture_output=True)
    return f"{header.relative_to(ROOT)} does not compile alone:\n{done.stderr}" if done.returncode else ""


def main() -> int:
    entries = json.loads((ROOT / "build/compile_commands.json").read_text())
    commands: Commands = {source: entry for entry in entries for source in sources_of(entry)}
    # The build has already compiled these with nothing before them.
    compiled = {name for entry in entries for name in includes_of(sources_of(entry)[0])[:1]}
    headers = [header for folder in ("api", "app", "lib") for header in sorted((ROOT / folder).rglob("*.hpp"))
               if not any("/".join(header.relative_to(ROOT).parts[skipped:]) in compiled for skipped in (1, 2))]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        standard = Path(folder, "standard.hpp")
        standard.write_text("".join(f"#include <{name}>\n" for name in STANDARD.split()))
        compiler = [shlex.split(entries[0]["command"])[0], "-std=c++20"]
        subprocess.run([*compiler, "-x", "c++-header", str(standard), "-o", f"{standard}.gch"], check=True)
        compiler += ["-include", str(standard)]
        errors = "".join(pool.map(lambda header: errors_of(header, command_for(header, commands), compiler), headers))
    sys.stderr.write(errors)
    return 1 if errors else 0


if __name__ == "__main__":
    sys.exit(main())
