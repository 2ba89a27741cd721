"""Diffusion through random media: solve, differentiate, condition, and run whole studies. See python.md.

    study = nnlod.Study("aquifer.ini", keys={"probe.p": (0.3, 0.6)})
    z = study.draw_field(0)
    head = study.solve(z).quantities["probes/p"]
    slope = study.gradient(z, "probes/p")
    found = nnlod.ensemble("aquifer.ini", ranks=2)
"""
from .commands import (ensemble, evaluate, generate, info, merge, run, sample, solve, sweep, train, tune, upscale,
                       write_report)
from .commands import open as open  # noqa: F401
from .compiled import version
from .conditioning.posterior import Forecast, Posterior
from .errors import Error, InputError, Stopped, StudyWarning
from .modes import Modes
from .results import Results
from .solution import Result
from .study import Study

# Without `open`, which would hide Python's own after `from nnlod import *`.
__all__ = ["Error", "Forecast", "InputError", "Modes", "Posterior", "Result", "Results", "Stopped", "Study",
           "StudyWarning", "ensemble", "evaluate", "generate", "info", "merge", "run", "sample", "solve", "sweep",
           "train", "tune", "upscale", "version", "write_report"]
