"""Keeping a workspace small, sound and recoverable."""
