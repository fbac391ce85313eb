"""The SABR routes."""
