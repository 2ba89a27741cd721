"""What the tests of long-running commands share."""
import h5py
import numpy as np

SMALL = ["--mesh.coarse=3 2", "--mesh.cells=6 4", "--mesh.refine=2", "--lod.layers=1",
         "--field.correlation_length=0.3"]
FLOW = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0",
        "--problem.y_max=neumann 0"]


def arrays(path):
    """Every numeric array of a file but the checksums, which differ after any rounding."""
    found = {}

    def add(name, item):
        if isinstance(item, h5py.Dataset) and item.dtype.kind in "fi":
            found[name] = item[()]

    with h5py.File(path, locking=False) as file:
        file.visititems(add)
    return found


def assert_same(path, expected_path, rtol=1e-8, atol=1e-12):
    found, expected = arrays(path), arrays(expected_path)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=rtol, atol=atol, err_msg=name)


def committed(path, attribute="samples"):
    """How far a file has got; 0 before it exists."""
    if not path.exists():
        return 0
    with h5py.File(path, locking=False) as file:
        return int(file.attrs[attribute])
