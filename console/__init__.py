"""The cellwatch command and its screens."""
