"""A study's quantities as a differentiable function of the field."""
from __future__ import annotations

from typing import Any

import numpy as np
import torch

from ..arrays import each_sample, samples_of
from ..errors import InputError
from ..study import METHODS, Method, Study


class Quantities(torch.autograd.Function):
    """From [sample, y, x] to [sample, quantity], and times if there are any."""

    @staticmethod
    def forward(context: Any, z: torch.Tensor, study: Study, method: Method) -> torch.Tensor:
        context.study, context.method, context.fields = study, method, z.detach().cpu().double().numpy().copy()
        values = [one for _, one in each_sample(lambda field: study._quantities(field, method), context.fields)]
        study._warn()
        return z.new_tensor(np.array(values).reshape(len(z), len(study.quantity_names), *study._time_shape))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, by_quantity: torch.Tensor) -> tuple[torch.Tensor, None, None]:
        study, by_name = context.study, np.moveaxis(by_quantity.cpu().double().numpy(), 1, 0)
        by_field = study.gradient(context.fields, dict(zip(study.quantity_names, by_name)), context.method)
        return by_quantity.new_tensor(by_field), None, None


def solve(study: Study, z: torch.Tensor, method: Method | None = None) -> dict[str, torch.Tensor]:
    """The `quantities` of `study.solve(z)`, as tensors of z's type and device. The solves are in double precision.

    A backward pass is one adjoint solve for each field, by "fem" or "fv". In a batch it solves each field again.
    """
    z, name = torch.as_tensor(z), METHODS[study._number_of(method)]
    if not z.is_floating_point():
        raise InputError(f"the field has the type {z.dtype}; give floating-point numbers")
    is_batch = samples_of(np.broadcast_to(0.0, tuple(z.shape)), study.field_shape, "field").shape != study.field_shape
    values = Quantities.apply(z if is_batch else z[None], study, name)
    return dict(zip(study.quantity_names, values.unbind(1) if is_batch else values[0].unbind(0)))
