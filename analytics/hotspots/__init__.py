"""Hot-spot scores and forecasts, after Serrà et al., Hot or not? (2017)."""
