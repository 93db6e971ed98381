"""From a recording to epochs: filters, references, artifacts and events. Inputs never change."""

from .._moved import moved_to_methods
from .artifacts import artifact_scores, mark_artifacts
from .events import epoch, good_spans, select_events
from .evoked import remove_evoked
from .filters import clean, filter_kernel, measurable_band
from .montages import bipolar, grey_matter, rereference
from .pipeline import TaskEpochs, prepare, task_epochs
from .trials import outlier_trials, regress_out

__all__ = [
    "TaskEpochs",
    "TrialPool",
    "artifact_scores",
    "bipolar",
    "clean",
    "epoch",
    "filter_kernel",
    "good_spans",
    "grey_matter",
    "mark_artifacts",
    "measurable_band",
    "outlier_trials",
    "pool_trials",
    "prepare",
    "regress_out",
    "remove_evoked",
    "rereference",
    "select_events",
    "task_epochs",
]

__getattr__ = moved_to_methods(
    __name__,
    time_frequency_maps=["TrialPool", "pool_trials"],
)
