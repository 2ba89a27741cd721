"""Models, datasets and differentiable solves for PyTorch. The manual's page is pytorch.md.

    model = nnlod.torch.load_model("compact-2d")
    z, matrices = nnlod.torch.Dataset("dataset.h5")[0]
    nnlod.torch.save_model(model, "tuned.h5")
    heads = nnlod.torch.solve(study, z)["probes/p"]
"""
from .autograd import solve
from .files import Dataset, export_onnx, load_model, save_model
from .networks import Model

__all__ = ["Dataset", "Model", "export_onnx", "load_model", "save_model", "solve"]
