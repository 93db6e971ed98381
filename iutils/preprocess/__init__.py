"""From a recording to epochs: filters, references, artifacts and events. Inputs never change."""

from .artifacts import artifact_scores, mark_artifacts
from .events import epoch, good_spans, select_events
from .evoked import remove_evoked
from .filters import clean, filter_kernel
from .montages import bipolar, grey_matter, rereference
from .pipeline import TaskEpochs, task_epochs
from .pooling import TrialPool, pool_trials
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
    "outlier_trials",
    "pool_trials",
    "regress_out",
    "remove_evoked",
    "rereference",
    "select_events",
    "task_epochs",
]
