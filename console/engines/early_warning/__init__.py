"""The early warning engine's jobs. `run` computes; the others are light enough for a screen."""
