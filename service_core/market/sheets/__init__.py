"""From a saved file to quotes."""
