"""The kinds of area, and the labels that areas have in place of a cell's name. Light enough for a screen."""

SITE, REGION, NETWORK = SCOPES = ("site", "region", "network")
"""From the smallest. They are stored and exported."""


def label_of(scope: str, name: str = "") -> str:
    """
    >>> label_of(SITE, "HILL"), label_of(NETWORK)
    ('site HILL', 'whole network')
    """
    return "whole network" if scope == NETWORK else f"{scope} {name}"


def name_in(label: str) -> str:
    """The name of the site or region that has this label."""
    return label.partition(" ")[2]
