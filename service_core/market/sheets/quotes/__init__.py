"""These modules turn tables into smiles.

`drafts` groups the numbers by smile, and `joins` adds forwards from other tables. `smiles` then
takes the strikes from `strikes`, and implies vols from any prices with `chains`.
"""
