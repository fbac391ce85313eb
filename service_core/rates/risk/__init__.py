"""A book's value and its risk."""
