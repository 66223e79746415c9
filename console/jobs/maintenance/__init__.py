"""Checking, compacting, packing and merging workspaces."""
