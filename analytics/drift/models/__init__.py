"""The forecasters: `auto`, and the paper's learned models."""
