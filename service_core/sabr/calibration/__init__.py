"""Fitting the PDE's smile to one expiry's quotes, and what can be said of the fit."""
