"""Stage 4: fitting the model to the readings."""
