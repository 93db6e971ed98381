"""The channels on which a subject's recordings can be compared."""

from itertools import chain, combinations

import numpy as np
from mne.io import BaseRaw

from iutils import io
from iutils.analysis import Subject
from iutils.io.layout import good_contacts, share_contact
from iutils.io.names import listing

from .matrix_similarity import MIN_CHANNELS

_SAME_PLACE = 0.003  # metres; less than from one contact to the next
_OPPOSED = -0.05  # how far below the other pairs neighbours must correlate to be called bipolar


def prepared_tasks(subject: Subject) -> dict[str, BaseRaw]:
    """The recordings by task, prepared on the contacts that are good in all of them."""
    rules = (subject.settings.states or {}).values()
    named = {str(rule.get("task")) for rule in rules if isinstance(rule, dict)}
    tasks = [task for task in subject.tasks if task in named] or subject.tasks
    raws = {task: subject.read(task) for task in tasks}
    good = [[raw.ch_names[k] for k in good_contacts(raw)] for raw in raws.values()]
    names = [name for name in good[0] if all(name in each for each in good)]
    _require_enough(len(names), f"good contacts are common to {listing(tasks)}")
    for pair in combinations(raws.items(), 2):
        _require_same_contacts(dict(pair), names)
    everywhere = set.intersection(*(set(raw.ch_names) for raw in raws.values()))
    if lost := [name for name in dict.fromkeys(chain(*good)) if name not in everywhere]:
        subject.note(f"Left out, as missing in a recording: {listing(lost)}.")
    for task, own in zip(tasks, good, strict=True):
        # Before the reference, so that an average is over the same contacts everywhere.
        raws[task].info["bads"] += [name for name in own if name not in names]
        raws[task] = subject.prepare(raws[task], highpass=2.0, lowpass=120.0, sfreq=300.0)
    subject.used["task"] = ", ".join(tasks)
    order = [
        name for name in raws[tasks[0]].ch_names if all(name in r.ch_names for r in raws.values())
    ]
    _require_enough(len(order), "channels are left in this reference")
    return {
        t: raw if raw.ch_names == order else raw.reorder_channels(order) for t, raw in raws.items()
    }


def sharing_pairs(subject: Subject, raw: BaseRaw, correlation: np.ndarray) -> np.ndarray:
    """Which pairs have a contact in common, given their zero-lag `correlation` in a fast band.

    Bipolar channels may be named like contacts. Leakage makes true neighbours alike, whereas a
    contact that is added in one channel and subtracted in the next makes them opposite.
    """
    table, others = io.contacts(raw), ~np.eye(len(correlation), dtype=bool)
    shared = share_contact(table) & others
    if not shared.any():
        shaft, number = table["shaft"].to_numpy(), table["number"].to_numpy(float)
        next_to = (shaft[:, None] == shaft) & (np.abs(number[:, None] - number) == 1)
        if next_to.sum() >= 6 and (
            table["bipolar"].all()
            or np.median(correlation[next_to]) < min(np.median(correlation[others]), 0) + _OPPOSED
        ):
            shared = next_to
            subject.note(
                "Channels with consecutive numbers behave like bipolar ones, so they are taken to "
                "share a contact."
            )
    if shared.sum() > others.sum() / 2:  # a reference common to most is dealt with as leakage is
        return np.zeros_like(shared)
    if shared.any():
        subject.note("Pairs that share a contact are left out of every comparison.")
    subject.used["pairs_sharing_a_contact"] = int(shared.sum() // 2)
    return shared


def _require_enough(count: int, what: str) -> None:
    if count < MIN_CHANNELS:
        raise ValueError(
            f"{count} {what}, and a spatial pattern needs {MIN_CHANNELS}. Check channels, "
            "bad_channels and reference, and that the files name their contacts alike."
        )


def _require_same_contacts(pair: dict[str, BaseRaw], names: list[str]) -> None:
    """Refuse two recordings in which one name may stand for different contacts."""
    tasks, (a, b) = " and ".join(pair), pair.values()
    by_place = all(r.ch_names == [str(k + 1) for k in range(len(r.ch_names))] for r in (a, b))
    if by_place and len(a.ch_names) != len(b.ch_names):
        raise ValueError(
            f"{tasks} have {len(a.ch_names)} and {len(b.ch_names)} channels, known by number only, "
            "so they cannot be matched. Name the channels in each file or, if the first ones are "
            "the same contacts, list those in channels."
        )
    here, there = (
        np.array([r.info["chs"][r.ch_names.index(name)]["loc"][:3] for name in names])
        for r in (a, b)
    )
    moved = np.linalg.norm(here - there, axis=1) * here.any(axis=1) * there.any(axis=1)
    if (moved > _SAME_PLACE).any():
        raise ValueError(
            f"Contact {names[np.nanargmax(moved)]!r} is {1000 * np.nanmax(moved):.0f} mm apart in "
            f"{tasks}. Give one electrodes table for both, or leave out a task that had other "
            "contacts."
        )
