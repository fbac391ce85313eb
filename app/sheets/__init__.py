"""Quotes as people keep them: from a file to rows, cells, smiles and fits."""
