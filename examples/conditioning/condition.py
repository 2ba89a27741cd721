#!/usr/bin/env python3
"""Conditions the example aquifer on measured heads, and forecasts the river's loss. See docs/conditioning.md."""
import argparse
from pathlib import Path

import numpy as np

import nnlod

DECKS = Path(__file__).resolve().parents[2] / "input_decks"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--members", type=int, default=200)
    parser.add_argument("--error", type=float, default=0.02, help="the standard deviation of a measurement, in metres")
    parser.add_argument("--output", type=Path, default="conditioned", help="the folder for posterior.h5")
    options = parser.parse_args()

    table = np.loadtxt(DECKS / "data/aquifer/heads.csv", delimiter=",", skiprows=1)
    probes = {f"probe.h{k}": row[:2] for k, row in enumerate(table)}
    heads = {f"probes/h{k}": row[2] for k, row in enumerate(table)}
    # The heads were measured before the wells were drilled.
    natural = nnlod.Study(DECKS / "aquifer.ini", {**probes, "case.natural.wells": "none"}, case="natural")
    posterior = natural.condition(heads, error=options.error, members=options.members)
    pumping = posterior.forecast(case="pumping")

    for stage, fit, forecast in (("before", posterior.before, pumping.before),
                                 ("after", posterior.quantities, pumping.quantities)):
        misfit = np.sqrt(np.mean([(fit[name] - head) ** 2 for name, head in heads.items()]))
        low, median, high = 1000 * np.quantile(forecast["inflow/river"], [0.05, 0.5, 0.95])
        print(f"{stage}: heads {misfit:.3f} m off; "
              f"the river loses {median:.2f} l/s, 5% to 95%: {low:.2f} to {high:.2f}")
    posterior.save(options.output, overwrite=True)


if __name__ == "__main__":
    main()
