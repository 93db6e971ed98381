"""Notebook 01: responses of single contacts (Vila-Vidal et al. 2023)."""
