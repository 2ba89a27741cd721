"""SFR as a river, which does not route its water: the stages stay as given, whatever the aquifer does."""
import csv
from pathlib import Path
from typing import Optional

import numpy as np

from .blocks import Array, Refusal, number
from .runs import edit, modflow_heads, read_saved, scratch_copy
from .simulation import Package, Simulation


def read_stages(path: Path, periods: int, reaches: int) -> Array:
    """By period and reach. A row without a period holds in all, and one with a period from then on."""
    stages = np.full((periods, reaches), np.nan)
    with path.open(encoding="utf-8-sig", newline="") as file:
        table = csv.DictReader(line.lower() for line in file)
        table.fieldnames = [name.strip() for name in table.fieldnames or []]
        rows = []
        for row in table:
            if None in row:
                raise Refusal(f"{path}:{table.line_num}: more cells than columns; mark decimals with a point")
            try:
                rows.append((int(row.get("period") or 1), int(row["reach"]), number(row["stage"])))
            except (KeyError, ValueError, TypeError, AttributeError):
                raise Refusal(f"{path}:{table.line_num}: give the columns reach and stage, parted by commas") from None
            if not (1 <= rows[-1][0] <= periods and 1 <= rows[-1][1] <= reaches):
                raise Refusal(f"{path}:{table.line_num}: there are {reaches} reaches and {periods} periods, from 1")
    if len({row[:2] for row in rows}) < len(rows):
        raise Refusal(f"{path} has two stages for one reach and period; remove one")
    for period, reach, stage in sorted(rows):
        stages[period - 1:, reach - 1] = stage
    if not np.isfinite(stages).all():
        period, reach = np.argwhere(~np.isfinite(stages))[0] + 1
        raise Refusal(f"{path} has no stage for reach {reach} in period {period}; add a row")
    return stages


def river_text(streams: Package, stages: Array) -> str:
    """A reach without water only drains the aquifer."""
    reaches = [reach for reach in streams.data.packagedata.get_data()
               if isinstance(reach["cellid"], tuple) and min(reach["cellid"]) >= 0]
    lines = ["BEGIN DIMENSIONS", f"  MAXBOUND {max(len(reaches), 1)}", "END DIMENSIONS"]
    for period, levels in enumerate(stages):
        lines.append(f"BEGIN PERIOD {period + 1}")
        for reach in reaches:
            stage, bed, thickness = float(levels[reach[0]]), float(reach["rtp"]), float(reach["rbth"])
            conductance = float(reach["rhk"] * reach["rwid"] * reach["rlen"] / thickness)
            stage, bottom = (stage, bed - thickness) if stage > bed else (bed, bed)
            lines.append(f"  {' '.join(str(at + 1) for at in reach['cellid'])} {stage!r} {conductance!r} {bottom!r}")
        lines.append("END PERIOD")
    return "\n".join([*lines, ""])


def with_rivers(folder: Path, scratch: Path, table: Optional[Path], program: str) -> tuple[Simulation, str]:
    """A copy in which each SFR is a RIV, and a sentence on how far that moves MODFLOW's heads.

    Without a table, the stages are MODFLOW's own at the end of each period.
    """
    simulation = scratch_copy(folder, scratch)
    streams = simulation.all("sfr")
    if table and len(streams) > 1:
        raise Refusal("the simulation has several SFR packages, which one table cannot serve; leave the table out")
    simulation.load()
    for at, package in enumerate(streams):
        edit(package.file.path, r"stage\s+fileout", "")
        text = package.file.path.read_text(encoding="latin-1")
        has_options = any(block.name == "options" for block in package.file.blocks)
        package.file.path.write_text(("" if has_options else "BEGIN OPTIONS\nEND OPTIONS\n") + text, encoding="latin-1")
        edit(package.file.path, r"end\s+options", f"  STAGE FILEOUT compared{at}.stages\nEND OPTIONS")
    given = read_stages(table, len(simulation.periods), streams[0].data.nreaches.get_data()) if table else None
    routed = modflow_heads(scratch, program)
    if routed is None:
        raise Refusal("MODFLOW does not solve the simulation, so a river's effect is unknown; run it to see why")

    listed = []
    for at, package in enumerate(streams):
        stages = read_saved(scratch / f"compared{at}.stages")[:, 0, 0] if given is None else given
        (scratch / f"compared{at}.riv").write_text(river_text(package, stages))
        listed.append(f"  RIV6 compared{at}.riv {package.name or f'sfr{at + 1}'}\n".replace("\\", "_"))
    edit(simulation.names.path, "sfr6", "")
    edit(simulation.names.path, r"end\s+packages", "".join(listed) + "END PACKAGES")
    held = modflow_heads(scratch, program)
    if held is None:
        raise Refusal("MODFLOW does not solve the simulation with a river in place of SFR; check the stages")
    moved = np.abs(held - routed)
    note = (f"SFR is now a river, which moves MODFLOW's heads by up to {np.nanmax(moved):.3g}, and by "
            f"{np.sqrt(np.nanmean(moved ** 2)):.3g} in the root mean square; their range is "
            f"{np.nanmax(routed) - np.nanmin(routed):.3g}")
    if changed := np.count_nonzero(np.any(np.isnan(held) != np.isnan(routed), axis=0)):
        note += f". {changed} cells are dry in only one of the two"
    return Simulation(scratch), note + ". With another K the stages stay, so the heads may move further"
