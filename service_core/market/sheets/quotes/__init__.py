"""From tables to smiles, whose layouts must be inferred."""
