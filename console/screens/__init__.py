"""One file or folder per screen, with its keys."""
