"""The Black-Scholes routes."""
