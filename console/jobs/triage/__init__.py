"""The one queue: raising alerts, reading and handling them, and handing over. All light enough for a screen."""
