"""Let functions of arrays take MNE's objects."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import mne

Function = TypeVar("Function", bound=Callable[..., Any])


def takes_epochs(function: Function) -> Function:
    """An ``mne.Epochs`` or Raw among the arguments stands for its ``get_data()``."""

    def samples(value: Any) -> Any:
        return value.get_data() if isinstance(value, mne.BaseEpochs | mne.io.BaseRaw) else value

    @wraps(function)
    def with_arrays(*args: Any, **kwargs: Any) -> Any:
        return function(*map(samples, args), **{k: samples(v) for k, v in kwargs.items()})

    return cast(Function, with_arrays)


def require_raw(raw: Any) -> None:
    """Refuse anything but a continuous recording, and say how to get one."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"This step works on a continuous recording, and got {type(raw).__name__}. Pass a Raw: "
            "iutils.io.read_recording(epochs) makes one of an mne.Epochs, with gaps between trials."
        )
