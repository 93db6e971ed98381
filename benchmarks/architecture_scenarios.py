"""Does notebook 07 name what was planted? ``python -m benchmarks.architecture_scenarios``

Runs the notebook's verdicts at class size on seeds 1 to 10, for each scenario and each rival.
"""

from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks import save
from data_synthetic import ecog_states
from iutils import stats
from iutils.methods.intrinsic_architecture.by_state import state_coupling
from iutils.methods.intrinsic_architecture.comparable import shared_channels
from iutils.methods.intrinsic_architecture.states import find_states

SETTINGS: dict[str, dict[str, Any]] = {
    **{name: {"scenario": name} for name in ecog_states.SCENARIOS},
    "IV, broadband": {"broadband": True},
    "effect 0": {"effect": 0.0},
}
DRAWS = 200


def analyse(seed: int, **knobs: Any) -> dict[str, Any]:
    recordings = ecog_states.simulate(seed=seed, **knobs).recordings
    measures, cohort = ["plv", "lagged"], []
    for who in dict.fromkeys(name for name, _ in recordings):
        raws = shared_channels({task: read() for (s, task), read in recordings.items() if s == who})
        cohort.append(state_coupling(raws, find_states(raws), [*measures, "amplitude"]))
    distances = [one.distances for one in cohort]
    tests = [
        stats.architecture_test(
            [one.static[m] for one in cohort],
            [one.halves[m] for one in cohort],
            distances,
            n_draws=DRAWS,
            seed=seed,
        )
        for m in measures
    ]
    dynamics = [one.strongest("plv") for one in cohort]
    timing, fit = stats.broadband_test(dynamics, n_draws=DRAWS, seed=seed)
    row = {
        "verdict": stats.architecture_verdict(tests)[0],
        "plv_alone": stats.architecture_verdict(tests[:1])[0],
        "timing": timing,
        "temporal_r": fit["r"],
    }
    for m in ["plv", "amplitude"]:
        states, bands = [], []
        for one in cohort:
            r = stats.spatial_correlation(one.static[m], n_draws=0)[0]
            states += [np.diag(r[0, :, k]) for k, s in enumerate(one.states) if s.level == "task"]
            r = stats.spatial_correlation(one.architecture(m), n_draws=0)[0]
            bands.append(stats.upper_triangle(r))
        row |= {f"cross_state_{m}": np.mean(states), f"cross_band_{m}": np.mean(bands)}
    return row


def main() -> None:
    runs = [(name, seed) for name in SETTINGS for seed in range(1, 11)]
    table = pd.DataFrame(
        {"planted": name, "seed": seed, **analyse(seed, **SETTINGS[name])}
        for name, seed in tqdm(runs, disable=None)
    )
    print(table.groupby("planted", sort=False)[["verdict", "timing"]].value_counts().to_string())
    save(table, "architecture_scenarios")


if __name__ == "__main__":
    main()
