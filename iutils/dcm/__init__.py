"""Dynamic causal modelling of induced responses, from spectra to group model selection.

``induced_responses`` reduces time-frequency power to a few modes, ``Network`` states a
hypothesis, ``invert`` fits it, and ``compare_models`` compares hypotheses across subjects.
``reduction.Likelihood`` weighs many variants of one fit, and builds group models.
"""

from iutils.dcm import noise as noise
from iutils.dcm import reduction as reduction
from iutils.dcm.forward import Parameters, driving_input, predict
from iutils.dcm.images import CouplingMaps, band_coupling, coupling_maps
from iutils.dcm.inversion import Fit, invert, invert_all
from iutils.dcm.networks import Network, intrinsic_networks, modulation_networks
from iutils.dcm.responses import Responses, induced_responses, relative_amplitudes
from iutils.dcm.selection import Comparison, compare_models

__all__ = [
    "Comparison",
    "CouplingMaps",
    "Fit",
    "Network",
    "Parameters",
    "Responses",
    "band_coupling",
    "compare_models",
    "coupling_maps",
    "driving_input",
    "induced_responses",
    "intrinsic_networks",
    "invert",
    "invert_all",
    "modulation_networks",
    "predict",
    "relative_amplitudes",
]
