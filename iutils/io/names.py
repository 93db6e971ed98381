"""What a channel's label says: its shaft and number, or that it is no contact at all."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from iutils.io.tables import tidy

INTRACRANIAL = ("seeg", "ecog", "dbs")

_FIELD = 16  # characters of a label in EDF and Blackrock files
_PRIMES = str.maketrans(dict.fromkeys("’‘′´`ʹʼ", "'"))
_PREFIX = re.compile(r"^(?:POL|EEG|SEEG|IEEG|ECOG) +(?=\S)", re.IGNORECASE)
_SUFFIX = re.compile(r"(?<=\S) *[-_] *REF\d?$", re.IGNORECASE)
_CONTACT = re.compile(r"(.*?)[ _.-]*([0-9]+)('?)")
_PAIR = re.compile(r"(.*[0-9]'?) *[-–] *(.*[0-9]'?)")
_SIDE = r"(?:[ _-]*(?:[0-9]+|[LR]|left|right))*[+-]?"
_OTHER_TYPES = {
    "ecg": rf"(?:[LRX] ?)?E[CK]G{_SIDE}(?:[ _-].*)?",
    "eog": rf"(?:[LRHV] ?)?EOG{_SIDE}(?:[ _-].*)?|[LR]OC",
    "emg": r"(?:[LR] ?)?EMG.*|chin ?[0-9]?",
    "eeg": r"EEG_[LRC]_.*",
    "stim": r"(?:TRIG(?:GER)?|STATUS|STI|STIM|EVENTS?|MARK(?:ER)?S?|MKR)[ _]*[0-9]*[+-]?",
    "misc": r"(?:SpO2|SaO2|OSAT|PR|HR|BP|PULSE(?: ?RATE)?|PLETH|BEAT|EtCO2|CO2(?:WAVE)?|E|REF|GND)"
    r"|(?:DC|AUX|AINP|RESP|PHOTO(?:DIODE)?|PHOTIC|DIODE|AUDIO|MIC|MISC|EMPTY|UNUSED|SYNC)"
    r"[ _]*[0-9]*|[\W_]*|\$.*",
}
_SCALP = re.compile(r"(?:FP|AF|F|FC|FT|C|CP|T|TP|P|PO|O)(?:Z|[1-9]|10)|[AM][12]", re.IGNORECASE)
_ONLY_SCALP = re.compile(r"(?:FP|AF|F|FC|C|CP|P|PO|O)Z", re.IGNORECASE)


def clean_label(label: str) -> str:
    """Drop what the amplifier added: ``"POL A’1-Ref"`` gives ``"A'1"``."""
    name = tidy(re.sub(r"[\x00-\x1f\x7f]", " ", label)).translate(_PRIMES)
    return _SUFFIX.sub("", _PREFIX.sub("", name))


def clean_labels(labels: Iterable[str]) -> list[str]:
    """`clean_label`, then what only a whole list of labels can tell."""
    names = [clean_label(label) for label in _uncut(list(labels))]
    ends = [match.groups() for name in names if (match := re.fullmatch(r"(.*[0-9]'?)-(.+)", name))]
    # A1-G2, A2-G2, B1-G2 are contacts against one reference, not a bipolar montage.
    references = [second for _, second in ends if not second.isdecimal()]
    if len(references) > 2 and len(set(references)) == 1:
        names = [name.removesuffix(f"-{references[0]}") for name in names]
    # Grid1-2 beside Grid1-3 is a contact of Grid1, not a pair.
    counts = Counter(first for first, second in set(ends) if second.isdecimal())
    return [
        f"{first}_{second}" if counts[first] > 1 and second.isdecimal() else name
        for name in names
        for first, _, second in [name.rpartition("-")]
    ]


def _uncut(labels: list[str]) -> list[str]:
    """Restore what a header's 16 characters cut off: ``-Ref``, or the end of a pair."""
    whole = [pair for x in labels if len(x) < _FIELD and (pair := split_pair(clean_label(x)))]
    seconds = Counter(second for _, second in whole)
    steps = [
        b[1] - a[1] for p in whole if (a := split_contact(p[0])) and (b := split_contact(p[1]))
    ]
    step = -1 if steps.count(-1) > steps.count(1) else 1
    restored = []
    for label in labels:
        match = re.fullmatch(r"(.*[0-9]'?)-(.*)", label) if len(label) == _FIELD else None
        if match and "ref".startswith(match[2].casefold()):
            label = match[1]
        elif match and (first := _CONTACT.fullmatch(clean_label(match[1]))):
            number = str(int(first[2]) + step).zfill(len(first[2]) * first[2].startswith("0"))
            neighbour = first[0][: first.start(2)] + number + first[3]
            if neighbour.startswith(match[2]) and seconds[match[2]] < 2:  # else a shared reference
                label = f"{match[1]}-{neighbour}"
        restored.append(label)
    return restored


@lru_cache(maxsize=8192)
def split_contact(name: str) -> tuple[str, int] | None:
    """``"A_04"`` gives ``("A", 4)``; a bare number has the shaft ``""``."""
    match = _CONTACT.fullmatch(name)
    if match is None or split_pair(name):
        return None
    return match[1] + match[3], int(match[2])


@lru_cache(maxsize=8192)
def split_pair(name: str) -> tuple[str, str] | None:
    """``"A1-A2"`` and ``"A1-2"`` give ``("A1", "A2")``."""
    match = _PAIR.fullmatch(name)
    first = _CONTACT.fullmatch(match[1]) if match else None
    if match is None or first is None:
        return None
    if not match[2].isdecimal():
        return match[1], match[2]
    # "A1-2" is a pair; "Grid1-17" is contact 17 of Grid1.
    if abs(int(match[2]) - int(first[2])) != 1:
        return None
    return match[1], match[1][: first.start(2)] + match[2]


def shaft_key(shaft: str) -> str:
    return re.sub(r"[ _.-]", "", shaft).casefold()


def name_key(label: str) -> str:
    """Equal for two spellings of one channel, such as ``"LENT 1"`` and ``"lent01"``."""
    name = clean_label(label)
    name = re.sub(r"^([0-9]+)\.0$", r"\1", name)  # a spreadsheet's idea of channel 14
    if pair := split_pair(name):
        return "-".join(map(name_key, pair))
    if contact := split_contact(name):
        return f"{shaft_key(contact[0])}#{contact[1]}"
    return name.casefold()


def guess_types(names: Sequence[str]) -> dict[str, str]:
    """MNE types of the channels that, by their names, are not intracranial."""
    types = {}
    for name in names:
        for kind, pattern in _OTHER_TYPES.items():
            if re.fullmatch(pattern, name, re.IGNORECASE):
                types[name] = kind
                break
    runs = defaultdict(set)
    for name in names:
        if contact := split_contact(name):
            runs[shaft_key(contact[0])].add(contact[1])
    has_scalp = any(_ONLY_SCALP.fullmatch(name) for name in names)
    # A cap that has FCz or CPz also has C1 and C2, so those cannot be the start of a shaft.
    dense_cap = any(name.upper() in ("FCZ", "CPZ") for name in names)
    for name in names:
        ends = name.split("-")
        if all(map(_SCALP.fullmatch, ends)) and _is_scalp(ends, runs, has_scalp, dense_cap):
            types[name] = "eeg"
    return types


def _is_scalp(ends: list[str], runs: dict[str, set[int]], has_scalp: bool, dense_cap: bool) -> bool:
    """Tell the scalp's C3 from the third contact of shaft C, by the company that it keeps."""
    contacts = [contact for contact in map(split_contact, ends) if contact]
    if len(contacts) < len(ends):
        return True  # a midline electrode, such as Cz
    if len(ends) > 1:
        return has_scalp and len({shaft_key(shaft) for shaft, _ in contacts}) > 1
    shaft = shaft_key(contacts[0][0])
    if shaft in ("a", "m", "o", "fp"):
        return runs[shaft] <= {1, 2} and (has_scalp or shaft == "fp")
    if dense_cap:
        return max(runs[shaft]) <= 10 and (shaft != "t" or min(runs[shaft]) > 2)
    # The 10-20 system has no C1, C2, F1, ...; a shaft starts there.
    return runs[shaft] <= {3, 4, 5, 6, 7, 8, 9, 10} and (has_scalp or len(runs[shaft]) <= 2)


def match_names(wanted: Iterable[object], names: Sequence[str], parameter: str) -> list[str]:
    """The channels that a user means, given names in any spelling or whole shafts."""
    by_key, by_shaft = defaultdict(list), defaultdict(list)
    for name in names:
        by_key[name_key(name)].append(name)
        if contact := split_contact((split_pair(name) or (name,))[0]):
            by_shaft[shaft_key(contact[0])].append(name)
    found: list[str] = []
    for item in map(str, wanted):
        hits = [item] if item in names else by_key.get(name_key(item))
        hits = hits or by_key.get(name_key(item.replace("-", "_")))
        hits = hits or (by_shaft.get(shaft_key(clean_label(item))) if item else None)
        if not hits:
            close = get_close_matches(item, names, 1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise ValueError(
                f"{parameter}: there is no channel or shaft {item!r}.{hint} "
                f"The channels are {listing(names, 40)}."
            )
        found += hits
    return list(dict.fromkeys(found))


def listing(items: Iterable[object], limit: int = 24) -> str:
    """Items for a message, cut short when there are many."""
    texts = list(map(str, items))
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more
