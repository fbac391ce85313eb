"""Hagan's formula: as a smile, as a proxy that guides searches, and as a source of parameters."""
