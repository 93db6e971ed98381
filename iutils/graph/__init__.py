"""Whole-network measures: integration, modularity and synchrony."""

from .._moved import moved_to_methods
from .components import integration, phase_integration
from .modules import modularity

__all__ = [
    "CarrierEpochs",
    "carrier_epochs",
    "envelope_fc",
    "integration",
    "mean_envelope_fc",
    "modularity",
    "network_measures",
    "phase_integration",
]

__getattr__ = moved_to_methods(
    __name__,
    integration_segregation=[
        "CarrierEpochs",
        "carrier_epochs",
        "envelope_fc",
        "mean_envelope_fc",
        "network_measures",
    ],
)
