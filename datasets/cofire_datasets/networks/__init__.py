"""Simulated cultures with known wiring, after the 2014 Connectomics Challenge."""
