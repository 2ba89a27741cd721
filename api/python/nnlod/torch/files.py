"""Reads models and datasets, and writes models."""
from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import torch

from ..arrays import Shape
from ..compiled import compiled
from ..errors import Error, InputError
from ..keys import Place, path_of
from ..study import Study
from .layout import Layout
from .networks import Model

ARCHITECTURES = ("compact", "corrected", "paper")


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") != f"nnlod-{kind}".encode():
                raise InputError(f"{path} is no {kind} of nnlod; name a {kind}.h5")
            if file.attrs["format_version"] > 1:
                raise InputError(f"{path} has the format version {file.attrs['format_version']}; update nnlod")
            yield file
    except (OSError, KeyError) as error:
        fault = f"{error}; restore it" if path.exists() else "no such file; check the path"
        raise InputError(f"cannot read {path}: {fault}") from None


class Dataset(torch.utils.data.Dataset):
    """The complete samples of a dataset.h5. An item is ln A, [y, x], and its local matrices, [element, row]."""

    def __init__(self, path: Place, dtype: torch.dtype = torch.float32) -> None:
        self.path, self.dtype = path_of(path, "dataset"), dtype
        with _reading(self.path, "dataset") as file:
            self.count = int(file.attrs["samples"])
            self.layout = Layout.stored(file["discretization"])
            self.cell_shape: Shape = file["log_coefficient"].shape[1:]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> tuple[torch.Tensor, torch.Tensor]:
        row = range(self.count)[index]
        # Opened for each item, since a loader's processes cannot share a file.
        with _reading(self.path, "dataset") as file:
            return (torch.tensor(file["log_coefficient"][row], dtype=self.dtype),
                    torch.tensor(file["local_matrices"][row], dtype=self.dtype))


def load_model(name: Place, like: Dataset | Study | None = None) -> Model:
    """A shipped model, such as "compact-2d", or that of a file.

    Args:
        like: gives the types of the faces and the size of an element. Without it they are those of the model's
            training.
    """
    path_of(name, "model")
    path = Path(os.fsdecode(compiled().model_file(os.fsencode(name))))
    with _reading(path, "model") as file:
        architecture, layout = file.attrs["architecture"].decode(), Layout.stored(file["discretization"])
        weights = {key: array[()] for key, array in file["weights"].items()}
        features = int(file["network"].attrs.get("features", 0))
    if architecture not in ARCHITECTURES:
        raise InputError(f"{path} has the architecture '{architecture}'; update nnlod")
    if like is not None:
        if not isinstance(like, (Dataset, Study)):
            raise InputError(f"`like` is a {type(like).__name__}; give a Dataset or a Study")
        trained, layout = layout, like.layout if isinstance(like, Dataset) else Layout.of_study(like)
        trained.require_same_elements(layout)
    return Model(architecture, weights, features, layout, path.read_bytes())


def _with_weights(model: Model, source: h5py.File, file: h5py.File) -> None:
    # The optimizer's state belongs to the old weights. The program computes a hash that a file lacks.
    for name in set(source) - {"weights", "state"}:
        source.copy(name, file)
    for name in set(source.attrs) - {"content_hash"}:
        file.attrs.create(name, source.attrs[name], dtype=source.attrs.get_id(name).dtype)
    file.attrs["planned_epochs"] = source.attrs["epochs"]
    parameters = model.state_dict()
    if set(parameters) != set(source["weights"]):
        raise InputError(f"the module has gained or lost {min(set(parameters) ^ set(source['weights']))}; the program "
                         "takes other values for the weights, but no other layers")
    for name, tensor in parameters.items():
        values = tensor.detach().cpu().float().numpy().T
        if values.shape != source["weights"][name].shape or not np.isfinite(values).all():
            raise InputError(f"{name} has changed its shape or is not finite; the program cannot use it")
        file.create_dataset(f"weights/{name}", data=values, fletcher32=True)


def save_model(model: Model, path: Place) -> None:
    """For `network.model` and `train.initial_model`. The training range and the history stay those that were loaded."""
    if not isinstance(model, Model):
        raise InputError(f"the model is a {type(model).__name__}; give one that load_model returned")
    target, image = path_of(path, "model's file"), io.BytesIO()
    with h5py.File(io.BytesIO(model.source), "r") as source, h5py.File(image, "w", libver=("v108", "v108")) as file:
        _with_weights(model, source, file)
    draft = target.with_name(target.name + ".part")
    try:
        draft.write_bytes(image.getvalue())
        draft.replace(target)
    except OSError as error:
        raise Error(f"cannot write {target}: {error.strerror}; choose another path") from None


def export_onnx(model: Model, path: Place, cell_shape: Shape) -> None:
    """For any number of fields of this shape. The input is `z`, and for `corrected` also `base`."""
    z = next(model.parameters()).new_zeros((2, *cell_shape))
    inputs = {"z": z, **({"base": model.base(z)} if model.architecture == "corrected" else {})}
    # From 2.5 on PyTorch has a second exporter, which needs further packages.
    by_trace = {"dynamo": False} if torch.__version__ >= "2.5" else {}
    torch.onnx.export(model, tuple(inputs.values()), str(path_of(path, "file")), input_names=list(inputs),
                      output_names=["local_matrices"], opset_version=14,
                      dynamic_axes={name: {0: "sample"} for name in (*inputs, "local_matrices")}, **by_trace)
