"""Prints as JSON what one of VTK's readers finds in an XDMF file: read_xdmf.py 2|3 FILE TIME."""
import json
import sys

from vtkmodules.vtkCommonDataModel import vtkDataSet
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from vtkmodules.vtkIOXdmf3 import vtkXdmf3Reader


def grids_of(data, name=""):
    if isinstance(data, vtkDataSet):
        return [(name, data)]
    return [grid for block in range(data.GetNumberOfBlocks())
            for grid in grids_of(data.GetBlock(block), data.GetMetaData(block).Get(data.NAME()))]


def main(version, path, time):
    reader = vtkXdmfReader() if version == "2" else vtkXdmf3Reader()
    reader.SetFileName(path)
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    reader.UpdateTimeStep(float(time))
    arrays, points, visible = {}, {}, {}
    for name, grid in grids_of(reader.GetOutputDataObject(0)):
        if grid.IsA("vtkUnstructuredGrid"):
            points[name] = [grid.GetCell(i).GetPoints().GetPoint(0) for i in range(grid.GetNumberOfCells())]
            continue
        visible[name] = [grid.IsCellVisible(i) for i in range(grid.GetNumberOfCells())]
        for place, data in ("cell", grid.GetCellData()), ("node", grid.GetPointData()):
            for array in map(data.GetArray, range(data.GetNumberOfArrays())):
                arrays[array.GetName()] = {
                    "place": place, "bounds": grid.GetBounds(), "nodes": grid.GetDimensions(),
                    "values": [array.GetValue(i) for i in range(array.GetNumberOfValues())]}
    print(json.dumps({"times": times or [], "arrays": arrays, "points": points, "visible": visible}))


if __name__ == "__main__":
    main(*sys.argv[1:])
