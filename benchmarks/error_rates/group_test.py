"""The test across subjects that every method shares, on tables of subjects by regions.

There are twelve subjects and six regions, which 100% to 40% of the subjects cover. A subject's
values share half of their variance. An effect is three standard deviations, in a cohort of eight.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.error_rates import Case
from iutils.analysis import Result, Settings, group_finding

FINDINGS = {"group_any": "The mean over subjects differs from zero in some region"}


def tested(values: np.ndarray, seed: int) -> Result:
    settings = Settings({"alpha": 0.05, "seed": seed})
    return Result([group_finding("any", "", pd.DataFrame(values), settings)])


def without_effect(seed: int, extreme: float = 0.0, skewed: bool = False) -> Result:
    rng = np.random.default_rng(seed)
    draw = (lambda size: rng.gamma(4, 0.5, size) - 2) if skewed else rng.standard_normal
    values = (draw((12, 6)) + draw((12, 1))) / np.sqrt(2)
    values[0] += extreme
    return tested(np.where(rng.random((12, 6)) < np.linspace(1, 0.4, 6), values, np.nan), seed)


def effect_in(count: int, seed: int) -> Result:
    return tested(np.random.default_rng(seed).normal(3 * (np.arange(8) < count)), seed)


CASES = {
    name: Case(kind, about, run, ["group_any"], runs=1000)
    for name, kind, about, run in [
        ("null", "null", "unequal coverage", without_effect),
        ("extreme", "confound", "one patient is 30 SD off", partial(without_effect, extreme=30)),
        ("skewed", "confound", "values with a skewness of 1", partial(without_effect, skewed=True)),
        ("one_of_eight", "confound", "an effect in one patient of eight", partial(effect_in, 1)),
        ("six_of_eight", "effect", "an effect in six patients of eight", partial(effect_in, 6)),
    ]
}
