"""Tests of the maps: all trials pooled, each subject alone, and across subjects."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t as student

from iutils import stats
from iutils.analysis import Finding, Result, Settings, group_finding, judge, untestable
from iutils.io.names import listing
from iutils.spectral.windows import within
from iutils.stats.random_fields import f_peak_p

from .models import FEWEST_TRIALS, Contrast, Fit, Summary, clusters, pool
from .subjects import Maps

_PAPER = {"face": "gamma, 110–500 ms", "inversion": "gamma, 195–500 ms"}
_SLOPE: Contrast = {None: 1}


def describe(contrast: Contrast) -> str:
    """A contrast in words.

    Examples
    --------
    >>> describe({"face": 2, "house": -1, "car": -1})
    '2 × face > house + car'
    """
    terms = {k: f"{abs(w):g} × " * (abs(w) != 1) + str(k) for k, w in contrast.items()}
    sides = [[terms[k] for k in contrast if sign * contrast[k] > 0] for sign in (1, -1)]
    return " > ".join(" + ".join(side) or "baseline" for side in sides)


def findings(maps: Maps, settings: Settings) -> Result:
    """The contrasts, the F test and the covariate at the target, and a scan of every channel."""
    several, fits = len(maps.subjects) > 1, {k: pool([v.target]) for k, v in maps.subjects.items()}
    whose: dict[str, Any] = (
        {"scope": "these patients"} if several else {"subject": next(iter(fits))}
    )
    pooled = list(_at_target(maps.fit, maps, settings, len(fits)))
    scan, notes = _scan(maps, settings)
    common = scan[scan["subject"] == ("" if several else whose["subject"])]
    pooled += [_channel_finding(row, maps, settings) for row in common.itertuples()]
    rows, groups = [], []
    if several:
        for name, fit in fits.items():
            rows += [replace(row, subject=name) for row in _at_target(fit, maps, settings, 1)]
        for row in scan[
            scan["channel"].isin(common["channel"]) & (scan["subject"] != "")
        ].itertuples():
            rows.append(replace(_channel_finding(row, maps, settings), subject=row.subject))
        groups = list(_across_subjects(maps, settings))
    if maps.fit.smoothness.fwhm.min() < 3:
        notes.append(
            "Warning: under three pixels to a FWHM is too rough for the theory. Raise smooth_hz or "
            "smooth_s."
        )
    if settings.target is None:
        notes.append(f"The target is the first channel, {maps.target}. Choose another with target.")
    if "contrast" in maps.contrasts and not (settings.contrast or settings.conditions):
        notes.append(f"No conditions were named, so the contrast is {describe(maps.main)}.")
    used = {"target": maps.target, "contrasts": maps.contrasts}
    used |= {
        "freq_range": maps.freqs[[0, -1]].tolist(),
        "resels": maps.fit.smoothness.resels.tolist(),
    }
    result = Result(
        [*(replace(row, **whose) for row in pooled), *groups],
        subjects=rows,
        tables=_tables(maps, settings) | {"channels": scan},
        notes=notes,
        used=used,
        sentences=_sentences(maps, settings, any(row.p is not None for row in groups)),
    )
    result.by_id = {row.id: result[row.id] for row in [*pooled, *groups]}
    return result


def contrast_map(
    maps: Maps, contrast: Contrast, settings: Settings, fit: Fit | None = None
) -> tuple[np.ndarray, pd.DataFrame, np.ndarray]:
    """A contrast's t map, its clusters, and a mask of the significant ones; by default pooled."""
    fit = fit or maps.fit
    t, levels = fit.model.t(fit.weights(contrast)), (settings.height_p, settings.alpha)
    return t, *clusters(t, fit.model.df, fit.smoothness, (maps.freqs, maps.times), *levels)


def f_map(fit: Fit) -> tuple[np.ndarray, int]:
    """The F map of any difference between labels, and its rank: 0 if they cannot be compared."""
    try:
        return fit.model.f(np.array([fit.weights(c) for c in _against_the_rest(fit).values()]))
    except ValueError:
        return np.zeros_like(fit.model.variance), 0


def asked(maps: Maps) -> list[tuple[str, str, Contrast]]:
    """Each id with a channel and a contrast that would make it true, to score against a truth."""
    first = maps.first
    both = [maps.main, {label: -weight for label, weight in maps.main.items()}]
    at_target = [*maps.contrasts.items()]
    at_target += [("any_difference", c) for c in _against_the_rest(maps.fit).values()]
    keys = {name: channel_key(name, first.site, maps) for name in first.channels}
    scanned = [
        (id, name, c) for name in keys for id in (f"channel_{keys[name]}", "channels") for c in both
    ]
    return [(id, name, c) for id, c in at_target for name in first.site] + scanned


def _at_target(fit: Fit, maps: Maps, settings: Settings, n_subjects: int) -> Iterator[Finding]:
    model, resels = fit.model, fit.smoothness.resels
    for id, contrast in maps.contrasts.items():
        claim, n = f"{maps.target}: {describe(contrast)}", _counts(fit, contrast, n_subjects)
        if not _enough(fit.counts, contrast):
            yield untestable(id, claim, "A label has fewer than four clean trials.", n=n)
            continue
        sign, (_, table, mask) = 1, contrast_map(maps, contrast, settings, fit)
        p = min(table["p_cluster"], default=1.0)
        if p > settings.alpha:
            # Nobody predicted the reverse, so it pays for both directions.
            _, other, outline = contrast_map(
                maps, {k: -w for k, w in contrast.items()}, settings, fit
            )
            if (reverse := 2 * min(other["p_cluster"], default=1.0)) <= settings.alpha:
                sign, table, mask, p = -1, other, outline, reverse
        if mask.any():
            effect = model.effect(fit.weights(contrast))
            # Summing over time first keeps one noisy moment from naming the frequency.
            inside = sign * effect * mask
            totals = inside.sum(axis=1, keepdims=True)
            pixel, place = _peak(inside * (totals == totals.max()), maps)
            claim += f" (peak of {effect[pixel]:+.1f} dB {place})"
        value, paper = sign * max(table["resels"], default=0.0), _PAPER.get(id, "")
        yield judge(
            id, claim, value, p, alpha=settings.alpha, sign=1, unit="resels", n=n, paper=paper
        )
    if len(_against_the_rest(maps.fit)) > 1:
        labels = _against_the_rest(fit)
        claim = f"{maps.target}: power differs among {listing(list(labels))}"
        f, rank = f_map(fit)
        if not rank:
            reason = "This needs two labels with four clean trials, shown to the same subjects."
            yield untestable("any_difference", claim, reason)
        else:
            p, claim = (
                f_peak_p(f.max(), rank, model.df, resels),
                f"{claim} (peak {_peak(f, maps)[1]})",
            )
            n = _counts(fit, dict.fromkeys(labels, 1), n_subjects)
            yield judge("any_difference", claim, f.max(), p, alpha=settings.alpha, unit="F", n=n)
    if settings.covariate:
        claim = f"{maps.target}: within conditions, power changes with {settings.covariate}"
        if None not in fit.columns:
            yield untestable("covariate", claim, "It has no numbers that vary within a condition.")
            return
        t, slope = model.t(fit.weights(_SLOPE)), model.effect(fit.weights(_SLOPE))
        pixel, place = _peak(np.abs(t), maps)
        p = min(2 * float(stats.rft_peak_p(abs(t[pixel]), model.df, resels)), 1)
        half = student.isf(0.025, model.df) * slope[pixel] / t[pixel]
        about: dict[str, Any] = {
            "unit": "dB per unit",
            "ci": (slope[pixel] - half, slope[pixel] + half),
        }
        about["n"] = _counts(fit, dict.fromkeys(fit.counts, 1), n_subjects)
        yield judge(
            "covariate", f"{claim} (peak {place})", slope[pixel], p, alpha=settings.alpha, **about
        )


def _scan(maps: Maps, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """The first contrast's highest peak by channel: in each subject, then pooled under ``""``."""
    groups: dict[str, dict[str, list[Summary]]] = {}
    for name, own in maps.subjects.items():
        groups[name] = {
            channel_key(k, own.site, maps): [summary] for k, summary in own.channels.items()
        }
        groups[name][maps.target] = [own.target]
    each, notes = list(groups.values()), []
    if len(groups) > 1:
        shared = [key for key in each[0] if all(key in own for own in each)]
        groups = {"": {key: [own[key][0] for own in each] for key in shared}} | groups
        if lost := len({key for own in each for key in own}) - len(shared):
            notes.append(
                f"{lost} channels that not every subject has are in the table channels alone."
            )
    rows = []
    for subject, channels in groups.items():
        fits = {key: pool(summaries) for key, summaries in channels.items()}
        fits = {key: fit for key, fit in fits.items() if _enough(fit.counts, maps.main)}
        own_rows = maps.subjects.get(subject)
        for key, fit in fits.items():
            t, effect = (f(fit.weights(maps.main)) for f in (fit.model.t, fit.model.effect))
            pixel, _ = _peak(np.abs(t), maps)
            p = stats.rft_peak_p(abs(t[pixel]), fit.model.df, fit.smoothness.resels)
            where = maps.freqs[pixel[0]], maps.times[pixel[1]]
            n = _counts(fit, maps.main, len(channels[key])).values()
            rows.append(
                (subject, key, t[pixel], effect[pixel], *where, min(2 * len(fits) * p, 1), *n)
            )
        names = [] if own_rows is None else own_rows.contacts["name"]
        if few := [
            k for k in names if own_rows and channel_key(k, own_rows.site, maps) not in fits
        ]:
            notes.append(f"Subject {subject}: Left out {listing(few)}: too few clean trials.")
    columns = ["subject", "channel", "t", "dB", "Hz", "s", "p", "subjects", "trials"]
    return pd.DataFrame(rows, columns=columns), notes


def _channel_finding(row: Any, maps: Maps, settings: Settings) -> Finding:
    claim = f"{row.channel}: {describe(maps.main).replace(' > ', ' differs from ')}"
    if row.p <= settings.alpha:
        claim += f" ({row.dB:+.1f} dB near {row.Hz:g} Hz and {row.s:.2f} s)"
    n = {"subjects": row.subjects, "trials": row.trials}
    return judge(f"channel_{row.channel}", claim, row.t, row.p, alpha=settings.alpha, unit="t", n=n)


def _across_subjects(maps: Maps, settings: Settings) -> Iterator[Finding]:
    """One mean from each subject: six or eight of them cannot pay for a search of every pixel."""
    late, bands = ~within(maps.times, settings.baseline), _bands(maps.freqs)
    late = late if late.any() else ~late
    when = "{:.2f} to {:.2f} s".format(*maps.times[late][[0, -1]])

    def means(own: Summary, contrasts: Mapping[str, Contrast], scaled: bool = False) -> dict:
        values: dict[str, float] = {}
        for name, contrast in contrasts.items():
            if None in own.squares if contrast == _SLOPE else _enough(own.counts, contrast):
                effect = own.effect(contrast)
                if scaled:
                    effect *= np.sqrt(sum(own.counts.values()) / own.products[0])
                values |= {name + k: effect[rows][:, late].mean() for k, rows in bands.items()}
        return values

    def test(id: str, claim: str, contrasts: Mapping[str, Contrast], **about: Any) -> Finding:
        values, sizes = (
            pd.DataFrame([means(own.target, contrasts, scaled) for own in maps.subjects.values()])
            for scaled in (False, True)
        )
        # Sizes know nothing of signs, so dropping the small ones leaves a test of signs exact.
        typical = sizes.abs().fillna(0).median()
        largest = typical.index[typical >= 2 / 3 * typical.max()]
        claim = f"{maps.target}: {claim}, {when}"
        about.setdefault("unit", "dB")
        return group_finding(id, claim, values[largest], settings, **about)

    for id, contrast in maps.contrasts.items():
        yield test(id, describe(contrast), {"": contrast}, sign=1)
    if rest := {f"{k}, ": contrast for k, contrast in _against_the_rest(maps.fit).items()}:
        yield test("any_difference", "a label differs from the others", rest)
    if settings.covariate:
        claim = f"within conditions, power changes with {settings.covariate}"
        yield test("covariate", claim, {"": _SLOPE}, unit="dB per unit")
    by_region = []
    for own in maps.subjects.values():
        regions = dict(zip(own.contacts["name"], own.contacts["region"], strict=True))
        each = [means(v, {f"{regions[k] or k}, ": maps.main}) for k, v in own.channels.items()]
        by_region.append(pd.DataFrame(each).mean())
    claim = f"In some region, {describe(maps.main).replace(' > ', ' differs from ')}, {when}"
    yield group_finding("channels", claim, pd.DataFrame(by_region), settings, unit="dB")


def _tables(maps: Maps, settings: Settings) -> dict[str, pd.DataFrame]:
    fit, found, pixels = maps.fit, {}, {}
    pixels["Hz"], pixels["s"] = np.meshgrid(maps.freqs, maps.times, indexing="ij")
    pixels |= {f"{label} dB": fit.model.betas[fit.columns.index(label)] for label in fit.counts}
    for id, contrast in maps.contrasts.items():
        if _enough(fit.counts, contrast):
            pixels[f"{id} t"], found[id], pixels[f"{id} significant"] = contrast_map(
                maps, contrast, settings
            )
    if None in fit.columns:
        pixels["covariate t"] = fit.model.t(fit.weights(_SLOPE))
    p = np.array([min(table["p_cluster"], default=1.0) for table in found.values()])
    tests = {
        "test": [f"{id}: pooled clusters" for id in found],
        "p": p,
        "fires": p <= settings.alpha,
    }
    return {
        "clusters": pd.concat(found, names=["contrast", None])
        .reset_index(0)
        .reset_index(drop=True),
        "maps": pd.DataFrame({name: values.ravel() for name, values in pixels.items()}),
        "published_tests": pd.DataFrame(tests),
    }


def _sentences(maps: Maps, settings: Settings, group: bool) -> list[str]:
    contrasts = "; ".join(map(describe, maps.contrasts.values()))
    baseline, window = (
        "{:g} to {:g} s".format(*s) for s in (settings.baseline, settings.test_window)
    )
    columns = "each label" + " and subject (fixed effects)" * (len(maps.subjects) > 1)
    columns += f", and for {settings.covariate} centred within them" * bool(settings.covariate)
    sentences = [
        "Following Sato et al. (2018), each channel lost the trials beyond "
        f"{1e6 * settings.max_amplitude:g} µV (unless those were over a quarter) or 5 standard "
        "deviations, and any EOG was regressed out.",
        f"Morlet power ({settings.n_cycles:g} cycles, {maps.freqs[0]:g} to {maps.freqs[-1]:g} Hz) "
        f"was taken in decibels from each trial's baseline ({baseline}), cropped to {window} and "
        f"smoothed by {settings.smooth_hz:g} Hz and {1000 * settings.smooth_s:g} ms (FWHM).",
        f"At {maps.target}, a linear model of the trials had a column for {columns}. Its one-sided "
        f"contrasts ({contrasts}) were tested by the extent of clusters above p = "
        f"{settings.height_p:g}, at a family-wise level of {settings.alpha:g} by random field "
        "theory (Friston et al., 1994).",
        "Other maps were tested at their highest peak (Worsley et al., 1996), and those of the "
        "single channels were corrected for their number and both signs.",
    ]
    if group:
        sentences.append(
            "Across subjects, each one's mean effect outside the baseline, at "
            f"{', '.join(_bands(maps.freqs))}, was tested by flipping the signs of subjects and "
            "corrected over bands (Nichols and Holmes, 2002). At the target, bands whose unsigned "
            "effects were under two thirds of the largest were not tested."
        )
    return sentences


def _bands(freqs: np.ndarray) -> dict[str, np.ndarray]:
    """Slow rhythms, beta and gamma. Above 150 Hz a mean would gain more noise than signal."""
    edges = pairwise([0, 13, 30, max(150, 2 * freqs[0])])
    masks = [(freqs >= low) & (freqs < high) for low, high in edges]
    return {"{:g}–{:g} Hz".format(*freqs[mask][[0, -1]]): mask for mask in masks if mask.any()}


def _against_the_rest(fit: Fit) -> dict[str, Contrast]:
    labels = [label for label, count in fit.counts.items() if count >= FEWEST_TRIALS]
    share = -1 / max(len(labels) - 1, 1)
    return {one: {k: 1 if k == one else share for k in labels} for one in labels if len(labels) > 1}


def _enough(counts: Mapping[Any, int], contrast: Contrast) -> bool:
    return all(counts.get(label, 0) >= FEWEST_TRIALS for label in contrast)


def _counts(fit: Fit, contrast: Mapping[Any, float], n_subjects: int) -> dict[str, int]:
    return {"subjects": n_subjects, "trials": sum(fit.counts.get(label, 0) for label in contrast)}


def channel_key(channel: str, site: list[str], maps: Maps) -> str:
    """A channel's name in the findings: the target's is the same in all subjects."""
    return maps.target if site == [channel] else channel


def _peak(values: np.ndarray, maps: Maps) -> tuple[tuple[Any, ...], str]:
    pixel = np.unravel_index(values.argmax(), values.shape)
    return pixel, f"near {maps.freqs[pixel[0]]:g} Hz and {maps.times[pixel[1]]:.2f} s"
