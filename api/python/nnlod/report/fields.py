"""The coefficient fields of any file that stores them."""
import numpy as np

from .domain import Row
from .folder import Folder, Result
from .grids import Map, maps
from .page import Page, counted
from .quantities import varies
from .style import panels


def field_map(result: Result, row: int) -> Map:
    title = f"ln A, sample {result.file['sample_index'][row]}"
    label = "ln A, mean over the axes" if "log_tensor" in result.file else "ln A"
    return Map(title, Row(result.file["log_coefficient"], row), label, "cividis", on_cells=True)


def shown_row(page: Page, folder: Folder, result: Result) -> int:
    """The row to draw, which is negative if the file has none yet."""
    planned = len(result.file["sample_index"])
    if result.samples < planned:
        page.notice(f"Unfinished: {result.samples:,} of {counted(planned, 'sample')} are complete.")
    return min(folder.row, result.samples - 1)


def add_fields(page: Page, folder: Folder, name: str) -> None:
    kind = "fields" if name == "fields.h5" else "dataset"
    with folder.open(name) as result:
        row = shown_row(page, folder, result)
        if row < 0:
            return
        cells = " × ".join(str(count) for count in result.file["log_coefficient"].shape[:0:-1])
        contrast = result.rows("contrast")
        page.text(f"{name} holds {counted(result.samples, 'field')} on {cells} cells. "
                  f"The median contrast, max A / min A, is {np.median(contrast):.3g}.")
        size = result.domain.size
        is_site = bool(result.domain.marks) or any(result.domain.origin)
        wide = len(size) == 2 and (size[1] < 0.7 * size[0] or is_site)
        count = 1 if len(size) == 3 else 2 if wide else 3
        shown = [field_map(result, k) for k in range(row, min(row + count, result.samples))]
        page.figure(kind, maps(shown, result.domain), "The logarithm of the coefficient.")

        drawn = {"log10 of the contrast": np.log10(contrast)}
        drawn |= {key: result.rows(f"parameters/{key}") for key in result.file.get("parameters", [])}
        drawn = {key: values for key, values in drawn.items() if varies(values)}
        if result.samples >= 10 and drawn:
            figure, all_axes = panels(len(drawn), height=2.3)
            for axes, (key, values) in zip(all_axes, drawn.items()):
                axes.hist(values[np.isfinite(values)], bins=min(40, round(2 * values.size ** 0.4)), rwidth=0.92)
                axes.set(xlabel=key.replace("_", " "), ylabel="samples")
            page.figure(f"{kind}-parameters", figure, "What differs from sample to sample.")
