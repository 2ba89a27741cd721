"""The three architectures, by the formulas of formats/model.md, in operations that ONNX has."""
from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from ..arrays import Shape
from ..errors import InputError
from ..study import Study
from .layout import Layout, Tables

Weights = Mapping[str, NDArray[np.float32]]


def _linear(weights: Weights, name: str) -> nn.Linear:
    matrix = weights[f"{name}.weight"]
    layer = nn.Linear(*matrix.shape, device="meta")
    layer.weight = nn.Parameter(torch.tensor(np.ascontiguousarray(matrix.T)))
    layer.bias = nn.Parameter(torch.tensor(weights[f"{name}.bias"]))
    return layer


def _exp_asinh(x: Tensor) -> Tensor:
    root = torch.sqrt(1 + x * x)
    return torch.where(x >= 0, root + x, 1 / (root + x.abs()))


def _pick(values: Tensor, indices: NDArray[np.int64], padding: int = 1) -> Tensor:
    """Along the last axis, after which zeros stand for what lies outside the domain."""
    padded = torch.cat([values, values[..., :padding] * 0], dim=-1)
    picked = padded.index_select(padded.dim() - 1, torch.as_tensor(indices.ravel(), device=values.device))
    return picked.reshape(*values.shape[:-1], *indices.shape)


class GatedBlock(nn.Module):
    def __init__(self, weights: Weights, name: str) -> None:
        super().__init__()
        self.gate, self.value, self.mix = (_linear(weights, f"{name}.{part}") for part in ("gate", "value", "mix"))

    def forward(self, x: Tensor) -> Tensor:
        gate = self.gate(x).clamp(max=16)
        return x + self.mix(gate * torch.sigmoid(gate) * self.value(x))


class GatedStack(nn.Sequential):
    def __init__(self, weights: Weights, name: str) -> None:
        super().__init__()
        self.add_module("first", _linear(weights, f"{name}.first"))
        while f"{name}.block{len(self) - 1}.gate.weight" in weights:
            self.add_module(f"block{len(self) - 1}", GatedBlock(weights, f"{name}.block{len(self) - 1}"))
        self.add_module("last", _linear(weights, f"{name}.last"))


class Model(nn.Module):
    """Maps ln A, [y, x] or [sample, y, x], to the local matrices, [element, row] or [sample, element, row].

    It is the network alone, on every patch: as the program with `network.outside_range = warn`. Its parameters have
    the names of the model's file.

    Attributes:
        architecture: "compact", "corrected" or "paper".
        layout: the elements and the types of the faces.
    """

    def __init__(self, architecture: str, weights: Weights, features: int, layout: Layout, source: bytes) -> None:
        """`source` is the model's file, which `save_model` takes all but the weights from."""
        super().__init__()
        self.architecture, self.features, self.layout, self.source = architecture, features, layout, source
        self._base: Study | None = None
        if architecture == "paper":
            for k in range(len(weights) // 2):
                self.add_module(f"layer{k}", _linear(weights, f"layer{k}"))
        else:
            self.encoder, self.head = GatedStack(weights, "encoder"), GatedStack(weights, "head")

    def base(self, z: Tensor) -> Tensor:
        """The PG-LOD local matrices at `mesh.refine = 1`, which `corrected` corrects. They have no gradient."""
        cells = tuple(z.shape[-self.layout.dim:])
        if self._base is None or self._base.cell_shape != cells:
            self._base = self.layout.base_study(cells)
        return z.new_tensor(self._base.local_matrices(z.detach().cpu().double().numpy(), "lod"))

    def forward(self, z: Tensor, base: Tensor | None = None) -> Tensor:
        """`base` is for `corrected`, which calls `self.base` without it."""
        with warnings.catch_warnings():
            # A trace holds for one shape of the cells.
            warnings.simplefilter("ignore", torch.jit.TracerWarning)
            return self._matrices(z, base, tuple(int(count) for count in z.shape))

    def _matrices(self, z: Tensor, base: Tensor | None, shape: Shape) -> Tensor:
        is_batch = len(shape) > self.layout.dim
        tables = Tables(self.layout, shape[is_batch:])
        if self.architecture == "corrected" and base is None:
            if z.requires_grad or torch.jit.is_tracing():
                raise InputError("the base of `corrected` is solved outside PyTorch, so it can be neither traced nor "
                                 "differentiated by the field; pass model.base(z) as a second, constant input")
            base = self.base(z)
        flat = z.reshape(-1, int(np.prod(tables.cells))).to(next(self.parameters()).dtype)
        inside, corners = flat.new_tensor(tables.inside_nodes()), 2 ** self.layout.dim
        count, _, nodes = tables.inside_nodes().shape
        if self.architecture == "paper":
            matrices = self._paper(flat, tables).reshape(-1, count, corners, nodes) * inside
        else:
            base = None if base is None else base.reshape(-1, count, corners * nodes).to(flat.dtype)
            matrices = self._encoding(flat, base, tables).reshape(-1, count, corners, nodes) * inside
            matrices = matrices - matrices.mean(dim=2, keepdim=True)
            matrices = matrices - matrices.sum(dim=3, keepdim=True) / inside.sum(dim=2, keepdim=True) * inside
        return matrices.reshape(*(-1,) * is_batch, count, corners * nodes)

    def _paper(self, flat: Tensor, tables: Tables) -> Tensor:
        x = _pick(flat, tables.window(self.layout.layers * tables.counts))
        for number, layer in enumerate(self.children()):
            x = layer(torch.relu(x) if number else x)
        return self.layout.length_factor * x

    def _encoding(self, flat: Tensor, base: Tensor | None, tables: Tables) -> Tensor:
        def constant(values: NDArray[Any]) -> Tensor:
            return flat.new_tensor(values)

        mean = _pick(flat, tables.window(0)).mean(dim=2, keepdim=True)
        around = tables.window(1)
        window = (_pick(flat, around) - mean) * constant(around < np.prod(tables.cells))
        first, second = (_pick(window, cells) for cells in tables.adjacent_cells())
        encoded = self.encoder(torch.cat([window, torch.sqrt(1 + (first - second) ** 2) - 1], dim=2))

        features = tables.features(self.features)
        others = np.delete(tables.places, tables.places.shape[1] // 2, axis=1)
        inputs = [_pick(encoded.flatten(1), features, features.shape[1]),
                  (_pick(mean.flatten(1), others) - mean) / 2 * constant(others < len(others)),
                  0 * mean + constant(tables.face_codes())]
        scale = self.layout.length_factor * torch.exp(mean)
        if self.architecture == "compact" or base is None:
            y = self.head(torch.cat(inputs, dim=2))
            return scale * _exp_asinh(y[..., -1:] / 8) * y[..., :-1] / 16
        # In units of the scale, so that no square leaves single precision.
        relative = base / scale
        norm = torch.sqrt((relative * relative).sum(dim=2, keepdim=True))
        y = self.head(torch.cat([*inputs, 4 * relative / norm, torch.log(norm)], dim=2))
        return _exp_asinh(y[..., -1:] / 64) * (base + scale * norm * y[..., :-1] / 128)
