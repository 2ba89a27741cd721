#!/usr/bin/env python3
"""Measures Study.condition: on truths drawn from its prior, by its cost, and beside a long Markov chain."""
import argparse
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from runs import PROGRAM, print_table

sys.path.insert(0, str(PROGRAM.parents[1] / "python"))
import nnlod  # noqa: E402

Array = NDArray[np.float64]
ERROR = 0.02
SIDE = 3000.0
LEAPFROGS = 30
TWELVE = list(itertools.product((375, 1125, 1875), (375, 1125, 1875, 2625)))
# Metres and days. Neither the forecast's well nor its probe lies at a measurement.
NEW_WELL = {"well.new": (900, 1600, -600), "probe.forecast": (1300, 2200)}


def aquifer(cells: int, points: Sequence[Any], variance: float = 1.33) -> nnlod.Study:
    """Recharge flows to a river. The variance of ln T is that of 0.5 in log10 T."""
    width = SIDE / cells
    river = {"x": 2375, "y": (np.arange(cells) + 0.5) * width, "stage": 10, "conductance": width / 2}
    return nnlod.Study(keys={
        "mesh.size": (SIDE, SIDE), "mesh.cells": (cells, cells), "mesh.refine": 1, "field.mean": 4.6,
        "field.variance": variance, "field.covariance": "exponential", "field.correlation_length": 1000,
        "problem.source": 2e-4, "leakage.river": river, **{f"probe.h{k}": point for k, point in enumerate(points)}})


def pumping_test(cells: int, times: Sequence[float]) -> nnlod.Study:
    """Four observation wells around one that pumps for ten days. u is minus the drawdown."""
    return nnlod.Study(aquifer(cells, [(1500, 1250), (1000, 1750), (750, 1000), (1750, 1900)]), {
        "problem.source": 0, "problem.storage": 2e-4, "time.initial": 10, "time.outputs": times,
        "well.test": (1250, 1500, -500)})


def measure(study: nnlod.Study, truth: int) -> tuple[Array, dict[str, Any]]:
    field, random = study.draw_field(truth), np.random.default_rng(truth)
    return field, {name: value + ERROR * random.standard_normal(np.shape(value))
                   for name, value in study.solve(field).quantities.items() if name.startswith("probes/h")}


def trial(name: str, study: nnlod.Study, later: nnlod.Study, truths: int, members: int) -> list[object]:
    """With 19 members, their least and largest values bound an interval of 90%."""
    aborts, fitting, doubted, held, narrowing = 0, 0, 0, [], []
    for truth in range(truths):
        field, data = measure(study, truth)
        try:
            posterior = study.condition(data, ERROR, members, seed=truth, ranks=1, quiet=True)
            forecast = posterior.forecast(later, ranks=1, quiet=True)
        except nnlod.Error as error:
            print(f"{name}, truth {truth}: {error}", file=sys.stderr)
            aborts += 1
            continue
        fitting, doubted = fitting + len(posterior.members), doubted + bool(posterior.unexplained)
        low, high = forecast.interval("probes/forecast").reshape(-1, 2)[-1]
        held.append(low <= np.ravel(later.solve(field).quantities["probes/forecast"])[-1] <= high)
        narrowing.append(np.std(forecast.quantities["probes/forecast"], axis=0).flat[-1] /
                         np.std(forecast.before["probes/forecast"], axis=0).flat[-1])
    return [name, truths, aborts, doubted, f"{fitting / truths / members:.2%}", f"{np.mean(held):.1%}",
            float(np.median(narrowing))]


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def cost(name: str, study: nnlod.Study, truths: int, members: int) -> list[Any]:
    """A member's time includes its share of the search for the most likely field."""
    fields = study.draw_field(range(20))
    study.solve(fields[0])
    forward = seconds(lambda: study.solve(fields)) / len(fields)
    found: list[nnlod.Posterior] = []
    all_data = [measure(study, truth)[1] for truth in range(truths)]
    total = seconds(lambda: found.extend(study.condition(data, ERROR, members, ranks=1, quiet=True)
                                         for data in all_data))
    member = total / truths / members
    return [name, len(found[0].measurements), f"{sum(len(one.members) for one in found) / truths / members:.1%}",
            float(np.mean(np.concatenate([one.solves for one in found]))), 1e3 * member, member / forward]


def markov_chain(study: nnlod.Study, data: dict[str, Any], later: nnlod.Study, guide: Array, steps: int) -> Array:
    """Each state's forecast, followed by its field, after a tenth of the steps.

    Hamiltonian Monte Carlo in all modes of the field; a step is one leapfrog. The mass matrix is the Gauss-Newton
    Hessian at the field `guide`, on which only the speed depends.
    """
    modes, values = study.modes(guide.size), np.array(list(data.values()))
    slopes = modes.gradient(study.gradient(guide, list(data))) / ERROR
    root = np.linalg.inv(np.linalg.cholesky(np.eye(len(modes)) + slopes.T @ slopes)).T

    def evaluate(coefficients: Array) -> tuple[float, Array]:
        field = modes.field(coefficients)
        quantities = study.solve(field).quantities
        misfits = (np.array([quantities[name] for name in data]) - values) / ERROR
        gradient = coefficients + modes.gradient(study.gradient(field, dict(zip(data, misfits / ERROR))))
        return float(misfits @ misfits + coefficients @ coefficients) / 2, gradient @ root

    random, length, taken, kept = np.random.default_rng(0), 0.03, 0, []
    state = modes.gradient(guide - modes.mean) / modes.variances
    potential, force = evaluate(state)
    while taken < steps:
        momentum, step = random.standard_normal(len(modes)), length * random.uniform(0.4, 1.2)
        energy, position, new_potential, new_force = potential + momentum @ momentum / 2, state, potential, force
        for _ in range(LEAPFROGS):
            momentum = momentum - step / 2 * new_force
            position, taken = position + step * root @ momentum, taken + 1
            try:
                new_potential, new_force = evaluate(position)
            except nnlod.Error:
                new_potential = np.inf
                break
            momentum = momentum - step / 2 * new_force
        is_accepted = np.log(random.random()) < energy - new_potential - momentum @ momentum / 2
        if is_accepted:
            state, potential, force = position, new_potential, new_force
        if taken < steps // 10:
            length *= np.exp(0.1 * (is_accepted - 0.8))
        else:
            field = modes.field(state)
            kept.append(np.r_[later.solve(field).quantities["probes/forecast"], field.ravel()])
    return np.array(kept)


def beside_chain(cells: int, members: int, steps: int) -> None:
    """Differences are in the chain's standard deviations. What sampling alone explains comes from ten batches."""
    study = aquifer(cells, TWELVE, variance=1)
    later, data = nnlod.Study(study, NEW_WELL), measure(study, 0)[1]
    posterior = study.condition(data, ERROR, members, ranks=1, quiet=True)
    ours = np.column_stack([posterior.forecast(later, ranks=1, quiet=True).quantities["probes/forecast"],
                            posterior.fields.reshape(len(posterior.fields), -1)])
    chain = markov_chain(study, data, later, posterior.fields.mean(axis=0), steps)
    centre, spread = chain.mean(axis=0), chain.std(axis=0)

    def sampling_error(figure: Callable[[Array], Any]) -> Array:
        batches = (np.array([figure(batch) for batch in np.array_split(draws, 10)]) for draws in (ours, chain))
        return np.asarray(np.sqrt(sum(values.var(axis=0, ddof=1) / 10 for values in batches)) / spread)

    figures = [(ours.mean(axis=0) - centre) / spread, sampling_error(lambda batch: batch.mean(axis=0)),
               ours.std(axis=0) / spread - 1, sampling_error(lambda batch: batch.std(axis=0))]
    print_table([f"{len(ours)} members less a chain of {steps} steps", "Mean", "by sampling", "Spread", "by sampling"],
                [["the forecast", *(float(figure[0]) for figure in figures)],
                 ["ln T, root mean square over the cells", *(float(np.mean(one[1:] ** 2) ** 0.5) for one in figures)]])


def main() -> None:
    parts = ("truths", "cost", "chain")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--truths", type=int, default=200)
    parser.add_argument("--steps", type=int, default=150000, help="of the Markov chain")
    parser.add_argument("--tiny", action="store_true", help="only proves that it runs")
    options = parser.parse_args()
    warnings.simplefilter("ignore", nnlod.StudyWarning)
    chosen, is_tiny = [options.only] if options.only else parts, options.tiny
    days = (0.5, 2, 10)

    if "truths" in chosen:
        steady, test, truths = aquifer(12, TWELVE), pumping_test(12, days), 2 if is_tiny else options.truths
        later = nnlod.Study(test, {**NEW_WELL, "time.outputs": (10, 100)})
        print_table(["Study", "Truths", "Aborts", "Called unexplained", "Members that fit", "90% intervals that hold",
                     "Spread after, over before"],
                    [trial("steady aquifer", steady, nnlod.Study(steady, NEW_WELL), truths, 19),
                     trial("pumping test", test, later, truths, 19)])
    if "cost" in chosen:
        cells, members = (12, 2) if is_tiny else (64, 20)
        scattered = np.random.default_rng(0).uniform(0, SIDE, (40 if is_tiny else 1000, 2)).tolist()
        many_days = np.geomspace(0.5, 10, len(scattered) // 4).tolist()
        rows = [cost("steady aquifer", aquifer(cells, TWELVE), 3, members),
                *(cost("steady aquifer", aquifer(cells, scattered[:count]), 1, members)
                  for count in (len(scattered) // 10, len(scattered))),
                cost("pumping test", pumping_test(cells, days), 2, members),
                cost("pumping test", pumping_test(cells, many_days), 1, members)]
        print_table([f"{cells} x {cells} cells", "Measurements", "Members that fit", "Solves and adjoints a member",
                     "A member, ms", "In forward solves"], rows)
    if "chain" in chosen:
        beside_chain(8, 20 if is_tiny else options.steps // 75, 1000 if is_tiny else options.steps)


if __name__ == "__main__":
    main()
