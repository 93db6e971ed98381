"""``inspect``: what the readers understand of a recording, before any time is spent on it."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne

from iutils import io
from iutils.parameters import Parameter

from . import settings

# The parameters that every notebook has for reading, with the same rules.
_RULES = {
    **dict.fromkeys(("recording", "events", "electrodes"), "paths"),
    **dict.fromkeys(("subject", "task"), "texts"),
    **dict.fromkeys(("channels", "bad_channels"), "names"),
    **dict.fromkeys(("run", "unit"), "text"),
    "line_freq": "number > 0",
    "read_options": "mapping",
}
READING = {name: Parameter(name, None, "", rule) for name, rule in _RULES.items()}


def inspect(
    analysis: settings.Declared, files: Sequence[Path], pairs: Sequence[Sequence[str]]
) -> int:
    """Print a summary of each recording. Return the exit status.

    Parameters of the ``analysis`` are accepted and ignored, so that one file serves ``run`` too.
    """
    plan = settings.for_notebooks({Path(): {**analysis, **READING}}, files, pairs)
    chosen: dict[str, Any] = {name: plan[Path()].get(name) for name in READING}
    if chosen["recording"] is None:
        raise ValueError("Give the path of a recording or a BIDS folder.")
    options = chosen.pop("read_options") or {}
    status = 0
    with mne.use_log_level("error"), warnings.catch_warnings():
        # The summary repeats whatever our readers warn of.
        warnings.filterwarnings("ignore", ".*amplitude", UserWarning)
        loaders = io.open_recordings(chosen.pop("recording"), **{**chosen, **options})
        for (subject, task), load in loaders.items():
            if len(loaders) == 1:
                print(io.summarise(load()))
                continue
            print(f"== Subject {subject}, task {task}", flush=True)
            try:
                print(io.summarise(load()), end="\n\n")
            except ValueError as fault:  # one bad file should not hide the rest of a cohort
                print(f"Cannot be read: {fault}\n", file=sys.stderr)
                status = 1
    return status
