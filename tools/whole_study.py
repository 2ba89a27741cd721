"""For test_install.sh: commands, conditioning and PyTorch, by the package that is installed below a prefix."""
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import nnlod
from nnlod.program import program_path

prefix = Path(sys.argv[1])
output = Path(f"{prefix}-python")
assert program_path() == prefix / "bin/nnlod"

keys = {"mesh.cells": (8, 8), "mesh.refine": 1, "field.correlation_length": 0.3, "probe.p": (0.3, 0.6),
        "problem.source": np.ones((8, 8))}
study = nnlod.Study(keys=keys)
found = nnlod.ensemble(keys={**keys, "ensemble.samples": 8}, output=output / "ensemble", ranks=2, overwrite=True,
                       quiet=True)
heads = study.solve(study.draw_field(range(8))).quantities["probes/p"]
assert found.summary["ranks"] == 2 and np.allclose(nnlod.open(found.folder).quantities["probes/p"], heads)

posterior = study.condition({"probes/p": heads[0]}, error=1e-3, members=4, ranks=2)
assert len(posterior.fields) == 4 and np.allclose(posterior.quantities["probes/p"], heads[0], atol=5e-3)
later = posterior.forecast({"time.outputs": (0.1, 1), "problem.storage": 1, "time.initial": 0}, method="fv")
assert np.all(np.diff(later.quantities["probes/p"]) > 0)
posterior.save(output / "posterior", overwrite=True)
assert "data:image/png" in nnlod.write_report(output / "posterior").read_text(encoding="utf-8")
assert 0.5 < study.modes(20).share < 1

if find_spec("torch"):
    import torch

    import nnlod.torch
    z = torch.tensor(posterior.fields[0], requires_grad=True)
    nnlod.torch.solve(study, z)["probes/p"].backward()
    assert np.allclose(z.grad, study.gradient(posterior.fields[0], "probes/p"))
    assert nnlod.torch.load_model("compact-2d")(z).shape == (1, 144)
else:
    print("PyTorch is not installed, so nnlod.torch is left out.")
