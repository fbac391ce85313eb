"""Caps and floors, and stripping caplets from their flat vols."""
