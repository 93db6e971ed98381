"""Notebook 05: dynamic causal modelling (Sato et al. 2018)."""
