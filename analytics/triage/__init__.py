"""What the engines want an engineer to look at."""
