"""The collocation routes."""
