"""Notebook 02: local responses and global connectivity (Vila-Vidal et al. 2023)."""

from .covariation import circular_shift_test as circular_shift_test
from .covariation import time_course_test as time_course_test
from .covariation import trial_correlation_test as trial_correlation_test
from .global_state import distant_pairs as distant_pairs
from .global_state import mean_fc as mean_fc
from .global_state import single_trial_fc as single_trial_fc
from .global_state import single_trial_locking as single_trial_locking
