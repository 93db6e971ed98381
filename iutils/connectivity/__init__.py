"""Measures of dependence between channels. Directed matrices are [target, source]."""

from .._moved import moved_to_methods
from .autoregression import VarCheck, VarModel, check_var, fit_var, sliding_var, var_order_criteria
from .correlation import sliding_correlation, sliding_covariance
from .coupling import (
    amplitude_coupling,
    dynamic_coupling,
    imaginary_coherency,
    lagged_coupling,
    wpli,
)
from .cross_frequency import Comodulogram, comodulogram, phase_amplitude_coupling
from .directed import dtf, pdc, spectral_granger
from .phase import plv

__all__ = [
    "Comodulogram",
    "VarCheck",
    "VarModel",
    "amplitude_coupling",
    "band_flow",
    "band_plv",
    "check_var",
    "comodulogram",
    "distant_pairs",
    "dtf",
    "dynamic_coupling",
    "fit_var",
    "imaginary_coherency",
    "lagged_coupling",
    "mean_fc",
    "pdc",
    "phase_amplitude_coupling",
    "plv",
    "single_trial_fc",
    "single_trial_locking",
    "sliding_correlation",
    "sliding_covariance",
    "sliding_var",
    "spectral_granger",
    "var_order_criteria",
    "wpli",
]

__getattr__ = moved_to_methods(
    __name__,
    local_global_coupling=["distant_pairs", "mean_fc", "single_trial_fc", "single_trial_locking"],
    group_network_inference=["band_flow", "band_plv"],
)
