"""The reader's first stage: from a file's bytes to rows of cell text."""
