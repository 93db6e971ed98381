"""Band-limited signals and time-frequency transforms."""

from .._moved import moved_to_methods
from .bands import analytic_signal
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

__getattr__ = moved_to_methods(
    __name__,
    time_frequency_maps=["power_images"],
)
