"""Notebook 03: integration and segregation (Cruzat et al. 2018)."""

from .envelopes import CarrierEpochs as CarrierEpochs
from .envelopes import carrier_epochs as carrier_epochs
from .envelopes import envelope_fc as envelope_fc
from .envelopes import mean_envelope_fc as mean_envelope_fc
from .envelopes import network_measures as network_measures
