"""Finds drift in a forecast's daily errors. `monitor` joins the detectors of `steps` and of `cusum`."""
