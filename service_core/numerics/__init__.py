"""What the models share. Nothing here knows a model."""
