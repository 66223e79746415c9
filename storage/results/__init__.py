"""The tables of each engine's results, the alerts, and what people did about them."""
