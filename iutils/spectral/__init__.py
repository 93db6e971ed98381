"""Band-limited signals and time-frequency transforms."""

from .bands import analytic_signal
from .images import power_images
from .transforms import morlet, multitaper, multitaper_frequencies, slepian_tapers
from .windows import time_mean, window_mean

__all__ = [
    "analytic_signal",
    "morlet",
    "multitaper",
    "multitaper_frequencies",
    "power_images",
    "slepian_tapers",
    "time_mean",
    "window_mean",
]
