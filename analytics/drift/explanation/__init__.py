"""Where the error lies and why: `features` that predict it, the paper's `importance`, `groups` and `error_maps`."""
