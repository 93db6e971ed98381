"""Whole-network measures: integration, modularity and synchrony."""

from .components import integration, phase_integration
from .envelopes import (
    CarrierEpochs,
    carrier_epochs,
    envelope_fc,
    mean_envelope_fc,
    network_measures,
)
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
