"""Tests, null distributions and corrections for multiple comparisons."""

from .._moved import moved_to_methods
from .corrections import adjust_p, binomial_interval, resampling_p
from .flips import group_test
from .glm import LinearModel, fit_glm, smooth_images
from .paired import PairedTest, paired_permutation_test
from .random_fields import (
    Smoothness,
    cluster_table,
    estimate_smoothness,
    expected_clusters,
    label_clusters,
    rft_cluster_p,
    rft_peak_p,
    rft_threshold,
)
from .time_courses import trial_runs, trial_test
from .time_locking import rotation_test

__all__ = [
    "GroupNetwork",
    "LinearModel",
    "PairedTest",
    "Smoothness",
    "adjust_p",
    "architecture_test",
    "architecture_verdict",
    "assign_regions",
    "baseline_surrogates",
    "binary_maps",
    "binomial_interval",
    "broadband_test",
    "circular_shift_test",
    "cluster_table",
    "correspondence",
    "estimate_smoothness",
    "expected_clusters",
    "fit_glm",
    "fourier_surrogates",
    "group_network_test",
    "group_test",
    "label_clusters",
    "matrix_surrogates",
    "paired_permutation_test",
    "region_coverage",
    "region_means",
    "remove_distance",
    "resampling_p",
    "responsive_channels",
    "rft_cluster_p",
    "rft_peak_p",
    "rft_threshold",
    "rotation_test",
    "shifted_surrogates",
    "smooth_images",
    "spatial_correlation",
    "temporal_correlation",
    "temporal_moments",
    "time_course_test",
    "trial_correlation_test",
    "trial_runs",
    "trial_test",
    "upper_triangle",
]

__getattr__ = moved_to_methods(
    __name__,
    local_global_coupling=["circular_shift_test", "time_course_test", "trial_correlation_test"],
    group_network_inference=[
        "GroupNetwork",
        "assign_regions",
        "baseline_surrogates",
        "binary_maps",
        "fourier_surrogates",
        "group_network_test",
        "region_coverage",
        "region_means",
        "responsive_channels",
        "shifted_surrogates",
    ],
    intrinsic_architecture=[
        "architecture_test",
        "architecture_verdict",
        "broadband_test",
        "correspondence",
        "matrix_surrogates",
        "remove_distance",
        "spatial_correlation",
        "temporal_correlation",
        "temporal_moments",
        "upper_triangle",
    ],
)
