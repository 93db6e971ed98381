"""FieldTrip's structure of trials. MNE's readers take only equal trials, and need an Info."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from iutils.io.names import listing
from iutils.io.objects import as_extras
from iutils.io.options import Options, as_list
from iutils.io.source import Source, from_matrix, from_trials
from iutils.io.triggers import cue_events
from iutils.io.variables import Variables, as_label, find_electrodes, find_rate, named


def find_structure(path: Path, variables: Variables, options: Options) -> str | None:
    """The name of the variable with the trials, if it is to be read as FieldTrip's."""
    found = [
        key
        for key in variables
        if key.rpartition(".")[2] == "trial"
        and all(key.removesuffix("trial") + field in variables for field in ("label", "time"))
    ]
    if wanted := as_list(options.variable):
        found = [key for key in found if wanted in ([key], [key.removesuffix(".trial")])]
    if len(found) > 1:
        raise ValueError(
            f"{path.name} holds several FieldTrip structures: "
            f"{listing(key.removesuffix('.trial') for key in found)}. Choose with the read option "
            "variable."
        )
    return found[0] if found and options.axes is None else None


def read_structure(path: Path, variables: Variables, key: str, options: Options) -> Source:
    prefix = key.removesuffix("trial")
    own = {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}

    def chosen(role: str, default: Any) -> Any:
        name = getattr(options, role)
        if isinstance(name, str):
            return named(path, variables, role, name, lambda _: True) if name else None
        return default if name is None else name

    labels = list(map(str, np.ravel(own["label"])))
    times = list(own["time"] if own["time"].dtype == object else np.atleast_2d(own["time"]))
    trials: Any = own["trial"]
    if trials.dtype != object:  # loading drops the axes of a single trial or channel
        fits = trials.size % (len(labels) * trials.shape[-1]) == 0
        trials = trials.reshape(-1, len(labels), trials.shape[-1]) if fits else [trials]
    trials = list(map(np.atleast_2d, trials))
    times *= len(trials) if len(times) == 1 else 1
    if [trial.shape for trial in trials] != [(len(labels), np.size(time)) for time in times]:
        raise ValueError(
            f"{path.name}: the length of {prefix}label or {prefix}time does not fit {key}. Check "
            "the structure with ft_checkdata."
        )
    sfreq = find_rate(path, options.sfreq, own.get("fsample"), times[0])
    if abs((step := np.median(np.diff(times[0][:1000]))) * sfreq - 1) > 0.01:
        raise ValueError(
            f"{path.name}: the rate is {sfreq:g} Hz, but {prefix}time has steps of {step:g} s. "
            "Mend the one that is wrong."
        )

    if len(trials) == 1:
        source = from_matrix(path.name, trials[0], sfreq)
        source.set_times(times[0])
        if (cues := chosen("cues", None)) is not None and cues.size == source.n_times:
            source.events = cue_events(cues, sfreq)
    else:
        info = chosen("cues", own.get("trialinfo"))
        info = np.full(len(trials), "trial") if info is None else np.atleast_1d(info)
        if len(info) != len(trials):
            raise ValueError(
                f"{path.name} has {len(trials)} trials but {len(info)} rows of trialinfo or cues. "
                "Set the read option cues to a variable with a label for each, or to '' for none."
            )
        columns = pd.DataFrame(info).rename(columns=lambda i: f"trialinfo_{i + 1}")
        tmin = [time[0] for time in times] if options.tmin is None else options.tmin
        source = from_trials(
            path.name, trials, sfreq, tmin, list(map(as_label, columns.iloc[:, 0]))
        )
        rows = zip(source.events, as_extras(columns.iloc[:, 1:]), strict=True)
        source.events = [event._replace(extras=row) for event, row in rows]

    names = chosen("channel_names", labels)
    if names is not None and np.size(names) != len(labels):
        raise ValueError(f"{path.name} has {len(labels)} channels, but channel_names differs.")
    source.labels = source.labels if names is None else list(map(str, np.ravel(names)))
    units = dict(
        zip(*(np.ravel(own.get(f"hdr.{k}", [])) for k in ("label", "chanunit")), strict=False)
    )
    source.units = [str(units.get(label, "")) for label in labels]
    elec = {k: v for k, v in variables.items() if k.startswith(f"{prefix}elec.")}
    source.electrodes = find_electrodes(
        path, variables if options.positions or not elec else elec, options.positions
    )
    source.notes.insert(
        0,
        f"Read {key} as FieldTrip data: {len(trials)} trials of {len(labels)} channels, "
        f"{source.n_times} samples in all at {sfreq:g} Hz.",
    )
    return source
