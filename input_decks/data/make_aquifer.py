"""Writes the outline, the river and the lake of the made-up site of aquifer.ini into the folder `aquifer` here."""
import math
from pathlib import Path

WEST, SOUTH, CELL, COLUMNS, ROWS = 482400, 5621800, 50, 64, 48


def river_y(x: float) -> float:
    """Lengths are in metres from the south-west corner."""
    return 620 + 0.1 * x + 210 * math.sin(x / 330)


def is_active(x: float, y: float) -> bool:
    """A valley floor that widens to the east, with an outcrop of rock in it."""
    south = 170 + 0.07 * x + 130 * math.sin(x / 420 + 0.6)
    north = 1250 + 1080 * math.sin(x / 2000) + 70 * math.sin(x / 190)
    return south < y < north and math.hypot((x - 900) / 230, (y - 1330) / 120) > 1


def centre(index: int) -> int:
    return index * CELL + CELL // 2


def river_rows() -> list[str]:
    """Each cell that the river crosses, with its stage, and a bed that conducts 6e-5 m/s per metre of river."""
    lengths: dict[tuple[int, int], float] = {}
    for x in range(COLUMNS * CELL):
        cell = centre(x // CELL), centre(int(river_y(x) // CELL))
        lengths[cell] = lengths.get(cell, 0) + math.hypot(1, river_y(x + 1) - river_y(x))
    return [f"{WEST + x},{SOUTH + y},{52 - x / 1000:.3f},{6e-5 * length:.2e}" for (x, y), length in lengths.items()]


def lake_rows() -> list[str]:
    cells = [(centre(i), centre(j)) for j in range(ROWS) for i in range(COLUMNS)]
    return [f"{WEST + x},{SOUTH + y},50.5" for x, y in cells
            if is_active(x, y) and math.hypot(x - 3200, y - 2250) < 380]


def main() -> None:
    header = [f"ncols {COLUMNS}", f"nrows {ROWS}", f"xllcorner {WEST}", f"yllcorner {SOUTH}", f"cellsize {CELL}"]
    mask = [" ".join(str(int(is_active(centre(i), centre(j)))) for i in range(COLUMNS)) for j in reversed(range(ROWS))]
    files = {"outline.asc": header + mask, "river.csv": ["x,y,value,conductance", *river_rows()],
             "lake.csv": ["x,y,value", *lake_rows()]}
    for name, lines in files.items():
        (Path(__file__).with_name("aquifer") / name).write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
