"""The collocation routes, and /cms."""
