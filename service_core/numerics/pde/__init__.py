"""Meshes, the operators, their elimination, and time schemes."""
