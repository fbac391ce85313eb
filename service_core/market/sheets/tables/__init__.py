"""These modules find a sheet's tables, and decide what each column holds.

The stages are `finding`, `columns`, `titles`, `roles` and `lines`. `report` describes the result.
"""
