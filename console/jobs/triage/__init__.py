"""The queue of incidents: raising, reading and handling alerts, and the shift report. All light enough for a screen."""
