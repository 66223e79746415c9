"""Errors whose message is written for the engineer."""


class StorageError(Exception):
    """The workspace cannot do what was asked. The message gives the cause and what to do."""


class DumpError(StorageError):
    """A file cannot be read without a guess."""
