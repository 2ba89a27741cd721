"""Diffusion through random media: draw fields, solve, and differentiate. The manual's page is python.md.

    study = nnlod.Study("aquifer.ini", keys={"probe.p": (0.3, 0.6)})
    z = study.draw_field(0)
    head = study.solve(z, "fem").quantities["probes/p"]
    slope = study.gradient(z, "probes/p")
"""
from .errors import Error, InputError, StudyWarning
from .study import Result, Study, version

__all__ = ["Error", "InputError", "Result", "Study", "StudyWarning", "version"]
