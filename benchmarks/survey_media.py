"""Seeded random settings for the survey of the checks: a mesh, a medium and a problem each."""
import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from numpy.random import Generator

Keys = dict[str, Any]


@dataclass
class Mesh:
    name: str
    dim: int
    elements: int
    cells_per_element: int
    refine: int
    # `lod`, or the names of models.
    methods: tuple[str, ...]
    settings: int
    samples: int

    @property
    def cells(self) -> int:
        return self.elements * self.cells_per_element


MODELS = ("compact-2d", "corrected-2d")
MESHES = [Mesh("2D, 8 x 8 elements", 2, 8, 8, 4, MODELS, 48, 125),
          Mesh("2D, 8 x 8 elements", 2, 8, 8, 4, ("lod",), 12, 25),
          Mesh("2D, 16 x 16 elements", 2, 16, 8, 4, MODELS, 12, 25),
          Mesh("2D, refine = 1", 2, 8, 8, 1, ("lod",), 24, 125),
          Mesh("2D, refine = 1", 2, 10, 4, 1, ("lod",), 48, 150),
          Mesh("1D", 1, 16, 8, 1, ("lod",), 12, 250),
          Mesh("3D", 3, 6, 3, 1, ("lod",), 12, 25)]
MEDIA = ["lognormal", "anisotropic", "trend", "facies", "lognormal", "conditioned", "mixture", "channels",
         "anisotropic", "piecewise", "trend", "site"]
PROBLEMS = ["flow cell", "source", "flow cell", "wells", "source"]


@dataclass
class Setting:
    mesh: Mesh
    medium: str
    problem: str
    keys: list[str]


def log_uniform(random: Generator, low: float, high: float) -> float:
    return round(float(np.exp(random.uniform(np.log(low), np.log(high)))), 2)


def covariance(random: Generator, mesh: Mesh, ratio: float = 1) -> Keys:
    length = log_uniform(random, 1, max(mesh.cells / 6 / ratio, 1.5))
    keys: Keys = {"field.correlation_length": [min(length * ratio, mesh.cells / 2), *[length] * (mesh.dim - 1)],
                  "field.clip": "true", "field.embedding_limit": (3 * mesh.cells) ** mesh.dim}
    if ratio > 1 and mesh.dim > 1:
        keys["field.rotation"] = random.integers(180)
    smoothness = random.choice([0.5, 1, 2, np.inf])
    return keys | ({"field.covariance": "gaussian"} if smoothness == np.inf else {"field.smoothness": smoothness})


def channels(random: Generator, mesh: Mesh) -> Any:
    """ln A of straight channels or barriers, 1 to 3 cells wide, in a noisy background."""
    points = np.indices([mesh.cells] * mesh.dim).T
    field = random.normal(0, 0.5, points.shape[:-1])
    for _ in range(random.integers(1, 5)):
        normal, centre = random.normal(size=mesh.dim), random.uniform(0, mesh.cells, mesh.dim)
        near = abs((points - centre) @ normal) < np.linalg.norm(normal) * random.uniform(0.7, 1.5)
        field[near & (np.linalg.norm(points - centre, axis=-1) < 0.6 * mesh.cells)] += random.uniform(-7, 7)
    return field


def medium_keys(random: Generator, mesh: Mesh, medium: str, folder: Path) -> Keys:
    axes = "xyz"[:mesh.dim]
    if medium == "channels":
        np.save(folder / "channels.npy", [channels(random, mesh) for _ in range(mesh.samples)])
        return {"field.file": folder / "channels.npy", "field.values": "log"}
    keys: Keys = {"field.seed": random.integers(1 << 30)}
    if medium == "piecewise":
        return keys | {"field.kind": medium, "field.range": [1, log_uniform(random, 5, 1000)]}
    stretched = medium == "anisotropic" or (medium != "lognormal" and random.random() < 0.3)
    keys |= covariance(random, mesh, log_uniform(random, 2, 30) if stretched else 1)
    share = round(random.uniform(0.2, 0.8), 2)
    if medium == "facies":
        return keys | {"field.kind": medium, "field.facies_values": [1, log_uniform(random, 10, 3000)],
                       "field.fractions": [share, 1 - share]}
    if medium == "mixture":
        return keys | {"field.kind": medium, "field.component_means": [0, random.uniform(1, 5)],
                       "field.component_variances": random.uniform(0.2, 1.5), "field.fractions": [share, 1 - share]}
    keys["field.variance"] = "uniform(0.1, 3)" if medium == "trend" else "uniform(0.5, 6)"
    if medium == "anisotropic" and "lod" in mesh.methods:
        keys["field.anisotropy"] = [log_uniform(random, 1, 10) for _ in axes]
    elif medium == "trend":
        along = "+".join(f"{random.uniform(-1, 1):.2f}*{axis}" for axis in axes)
        keys["field.mean"] = (f"{random.uniform(1, 3):.2f}*sin({log_uniform(random, 0.2, 1.5)}*({along}))"
                              if random.random() < 0.7 else f"8*({along})/{mesh.cells}")
    elif medium == "conditioned":
        places = random.permutation(list(itertools.product(range(2, mesh.cells, mesh.cells // 4), repeat=mesh.dim)))
        table = np.column_stack([places[:8] + 0.5, np.exp(random.normal(0, 2, len(places[:8])))])
        np.savetxt(folder / "boreholes.txt", table)
        keys |= {"field.boreholes": folder / "boreholes.txt", "field.borehole_noise": 0.1}
    elif medium == "site" and mesh.dim > 1:
        points = np.indices([mesh.cells] * mesh.dim).T / mesh.cells
        np.save(folder / "active.npy", 1.0 * (np.linalg.norm(points, axis=-1) > random.uniform(0.1, 0.25)))
        keys["mesh.active"] = folder / "active.npy"
    return keys


def problem_keys(random: Generator, mesh: Mesh, problem: str) -> Keys:
    sides = {f"problem.{axis}_{end}": "neumann 0" for axis in "xyz"[1:mesh.dim] for end in ("min", "max")}
    if problem == "flow cell":
        return sides | {"problem.source": 0, "problem.x_min": "dirichlet 1"}
    keys: Keys = {**sides} if random.random() < 0.3 else {}
    if problem == "wells":
        keys["problem.source"] = 0
        for name in "ab":
            keys[f"well.{name}"] = [*random.uniform(0.25, 0.75, mesh.dim) * mesh.cells, -1]
    return keys


def settings(seed: int, folder: Path) -> Iterator[Setting]:
    """Each setting's input files stay in the folder until the next is drawn."""
    number = 0
    for mesh in MESHES:
        for _ in range(mesh.settings):
            random = np.random.default_rng([seed, number])
            medium, problem = MEDIA[number % len(MEDIA)], PROBLEMS[number % len(PROBLEMS)]
            keys = {"mesh.coarse": [mesh.elements] * mesh.dim, "mesh.cells": [mesh.cells] * mesh.dim,
                    "mesh.size": [mesh.cells] * mesh.dim, "mesh.refine": mesh.refine, "solve.samples": mesh.samples,
                    **medium_keys(random, mesh, medium, folder), **problem_keys(random, mesh, problem)}
            if mesh.refine == 1:
                keys["lod.layers"] = 1 if mesh.dim == 3 else random.choice([1, 2, 2])
                keys["lod.interpolation"] = random.choice(["l2", "l2", "weighted"])
            yield Setting(mesh, medium, problem,
                          [f"--{key}={' '.join(map(str, value)) if isinstance(value, list) else value}"
                           for key, value in keys.items()])
            number += 1
