"""Readers that turn a vendor's file into one tidy table."""
