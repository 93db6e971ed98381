"""Notebook 07: the intrinsic architecture (Mostame and Sadaghiani 2021)."""

from .architecture import architecture_test as architecture_test
from .architecture import architecture_verdict as architecture_verdict
from .architecture import broadband_test as broadband_test
from .architecture import correspondence as correspondence
from .architecture import temporal_moments as temporal_moments
from .band_dynamics import temporal_correlation as temporal_correlation
from .matrix_similarity import matrix_surrogates as matrix_surrogates
from .matrix_similarity import remove_distance as remove_distance
from .matrix_similarity import spatial_correlation as spatial_correlation
from .matrix_similarity import upper_triangle as upper_triangle
