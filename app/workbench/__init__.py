"""The pages: the workbench, and the API reference."""
