"""A seeded network simulator that knows its planted events."""
