"""Read recordings and their tables as they come, into ``mne.io.Raw`` objects in volts."""

from iutils.io.layout import contacts, neighbours, share_contact
from iutils.io.provenance import inputs, notes
from iutils.io.recording import open_recordings, read_recording
from iutils.io.summary import summarise

__all__ = [
    "contacts",
    "inputs",
    "neighbours",
    "notes",
    "open_recordings",
    "read_recording",
    "share_contact",
    "summarise",
]
