"""The ways to forecast, by the name that commands and exports use."""

AUTO, BASELINE, STATIC, PERIODIC = "auto", "seasonal", "static", "periodic"
STRATEGIES = {
    AUTO: "seasonal blend, with LightGBM when it has earned a say",
    BASELINE: "median of the last four same weekdays",
    STATIC: "LightGBM, never retrained",
    PERIODIC: "LightGBM, retrained every 30 days",
}
