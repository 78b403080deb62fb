"""Detect responses in fluorescence and dF/F. Importing these modules loads Numba."""
