"""This package holds Hagan's formula and its three uses.

It is a `smile` of its own, a `proxy` that guides searches, and the source of a `conversion`.
"""
