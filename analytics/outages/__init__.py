"""Whether each cell was in service in each period, and if not, whether that was planned.

`states` is the entry. It combines `signs` and `energy_saving` into a `ServiceState`,
from which `log` lists the outages.
"""
