"""What a rates desk builds on smiles."""
