"""The subcommands of `cellwatch rules`."""
