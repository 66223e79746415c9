"""From times as a dump writes them to the start of each period."""
