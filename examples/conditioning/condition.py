#!/usr/bin/env python3
"""Conditions the example aquifer on measured heads, and forecasts the river's loss. See docs/conditioning.md."""
import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

import nnlod

Array = NDArray[np.float64]
DECKS = Path(__file__).resolve().parents[2] / "input_decks"


class Posterior:
    """Randomized maximum likelihood: each member is the best fit to perturbed heads near a draw of the prior."""

    def __init__(self, study: nnlod.Study, names: list[str], heads: Array, error: float) -> None:
        self.study, self.names, self.heads, self.error = study, names, heads, error
        zeros = np.zeros(study.noise_size)
        self.linearize(study.field_from_noise(zeros))
        self.linearize(self.fit(zeros, heads))

    def linearize(self, field: Array) -> None:
        """The heads bear on few directions of the noise, and strongly. Rescaling those saves most iterations."""
        slopes = self.study.noise_gradient(self.study.gradient(field, self.names)) / self.error
        _, strengths, self.directions = np.linalg.svd(slopes, full_matrices=False)
        self.shrinking = 1 - 1 / np.hypot(1, strengths)

    def simulated(self, field: Array) -> Array:
        quantities = self.study.solve(field).quantities
        return np.array([quantities[name] for name in self.names])

    def rescaled(self, step: Array) -> Array:
        return np.asarray(step - (self.shrinking * (self.directions @ step)) @ self.directions)

    def fit(self, start: Array, heads: Array) -> Array:
        """The field that minimizes |noise - start|^2 + |misfit / error|^2."""
        def objective(step: Array) -> tuple[float, Array]:
            change = self.rescaled(step)
            field = self.study.field_from_noise(start + change)
            misfit = (self.simulated(field) - heads) / self.error
            by_field = self.study.gradient(field, dict(zip(self.names, misfit / self.error)))
            cost = float(change @ change + misfit @ misfit) / 2
            return cost, self.rescaled(change + self.study.noise_gradient(by_field))

        best = minimize(objective, np.zeros_like(start), jac=True, method="L-BFGS-B", options={"ftol": 1e-4})
        if not best.success:
            raise RuntimeError(f"a member did not converge: {best.message}")
        return self.study.field_from_noise(start + self.rescaled(best.x))

    def draw(self, random: np.random.Generator) -> tuple[Array, Array]:
        """A field of the prior, and its conditioned counterpart."""
        noise = random.standard_normal(self.study.noise_size)
        perturbed = self.heads + self.error * random.standard_normal(len(self.heads))
        return self.study.field_from_noise(noise), self.fit(noise, perturbed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=200)
    parser.add_argument("--error", type=float, default=0.02, help="the standard deviation of a measurement, in metres")
    parser.add_argument("--stack", type=Path, default="conditioned.npy", help="where the conditioned ln A goes")
    options = parser.parse_args()

    table = np.loadtxt(DECKS / "data/aquifer/heads.csv", delimiter=",", skiprows=1)
    probes = {f"probe.h{k}": row[:2] for k, row in enumerate(table)}
    # The heads were measured before the wells were drilled.
    natural = nnlod.Study(DECKS / "aquifer.ini", {**probes, "case.natural.wells": "none"}, case="natural")
    pumping = nnlod.Study(DECKS / "aquifer.ini", case="pumping")
    posterior = Posterior(natural, [f"probes/h{k}" for k in range(len(table))], table[:, 2], options.error)

    random = np.random.default_rng(0)
    before, after = np.stack([posterior.draw(random) for _ in range(options.members)], axis=1)
    for name, fields in (("before", before), ("after", after)):
        misfit = np.sqrt(np.mean((posterior.simulated(fields).T - table[:, 2]) ** 2))
        low, median, high = 1000 * np.quantile(pumping.solve(fields).quantities["inflow/river"], [0.05, 0.5, 0.95])
        print(f"{name}: heads {misfit:.3f} m off; the river loses {median:.2f} l/s, 5% to 95%: {low:.2f} to {high:.2f}")
    np.save(options.stack, after)


if __name__ == "__main__":
    main()
