#!/usr/bin/env python3
"""Compares the time that Monte Carlo estimators need for a given error in the mean of the FEM solution.

Each estimator samples until it reaches the tolerance or its time budget. In the second case its time is
projected by the square of the remaining error, and marked so. Further arguments, such as
--field.variance=2, go to every call of nnlod.
"""
import argparse
import json
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from runs import PROGRAM, Run, print_table, run


@dataclass
class Outcome:
    name: str
    samples: list[int]
    measured_seconds: float
    error: float
    seconds_to_tolerance: float
    projected: bool
    training_seconds: float


@dataclass
class Bench:
    program: Path
    ranks: int
    keys: list[str]
    folder: Path
    tolerance: float
    budget: float

    def call(self, command: str, output: str, *keys: str) -> Run:
        return run(command, self.folder / output, *self.keys, *keys, ranks=self.ranks, program=self.program)

    def train(self, fields: int, epochs: int) -> tuple[Path, float]:
        """A compact model for this setting, and the seconds that its data and training took."""
        steps = [self.call("generate", "training", f"--generate.samples={fields}"),
                 self.call("train", "training", "--network.architecture=compact", f"--train.epochs={epochs}")]
        return self.folder / "training/model.h5", sum(step.seconds("total") for step in steps)

    def estimate(self, name: str, levels: str, model: str = "", training: float = 0) -> Outcome:
        results = self.call("ensemble", "ensemble", f"--ensemble.levels={levels}",
                            f"--ensemble.tolerance={self.tolerance}", f"--ensemble.time_budget={self.budget}",
                            *([f"--network.model={model}"] if model else [])).results
        seconds, error = results["sampling_seconds"], results["methods"]["multilevel"]["relative_error"]
        factor = max(error / self.tolerance, 1) ** 2
        return Outcome(name, [level["samples"] for level in results["levels"]], seconds, error,
                       seconds * factor, factor > 1, training)


def print_outcomes(outcomes: list[Outcome], tolerance: float) -> None:
    baseline = outcomes[0].seconds_to_tolerance
    rows = []
    for row in outcomes:
        time, training = row.seconds_to_tolerance, row.training_seconds
        rows.append([row.name, ", ".join(map(str, row.samples)), f"{row.error:.3%} in {row.measured_seconds:.0f} s",
                     f"{time:.0f} s" + (" (projected)" if row.projected else ""), baseline / time,
                     f"{training:.0f} s" if training else "", baseline / (time + training) if training else ""])
    print_table(["Estimator", "Samples per level", "Error reached", f"Time to {tolerance:.1%}", "Speed-up",
                 "Training", "Speed-up with training"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--program", type=Path, default=PROGRAM)
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("--budget", type=float, default=24, help="seconds of sampling per estimator")
    parser.add_argument("--models", nargs="*", default=["compact-2d", "corrected-2d"], help="ready models")
    parser.add_argument("--fields", type=int, default=40, help="for the model that is trained here")
    parser.add_argument("--epochs", type=int, default=20)
    parser.add_argument("--json", type=Path, help="also write the figures to this file")
    options, keys = parser.parse_known_args()

    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(options.program, options.ranks, keys, Path(folder), options.tolerance, options.budget)
        outcomes = [bench.estimate(f"`{levels}`", levels) for levels in ("fem", "fem:1 fem", "fem:1 fem:2 fem")]
        outcomes += [bench.estimate(f"`nn fem`, `{model}`", "nn fem", model) for model in options.models]
        model, seconds = bench.train(options.fields, options.epochs)
        outcomes.append(bench.estimate(f"`nn fem`, `compact` trained on {options.fields} fields", "nn fem",
                                       str(model), seconds))
    print_outcomes(outcomes, options.tolerance)
    if options.json:
        options.json.write_text(json.dumps([asdict(row) for row in outcomes], indent=2) + "\n")


if __name__ == "__main__":
    main()
