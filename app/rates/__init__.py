"""The routes of what a rates desk builds on smiles."""
