"""The baselines and classifiers that forecast hot spots, and their input."""
