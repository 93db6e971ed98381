"""Notebook 04: time-frequency maps (Sato et al. 2018)."""

from .images import power_images as power_images
from .pooling import TrialPool as TrialPool
from .pooling import pool_trials as pool_trials
