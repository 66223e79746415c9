"""Adapting a forecast to a drift: the `preview`, the `decisions` and their effects, and LEAF's `resampling`."""
