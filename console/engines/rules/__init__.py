"""The rules engine in the console. All but `job` and `tables` are light enough for a screen.

Read `job`, `appraisal`, `alerts` and `actions` first. `command` and `screen` are two ways to reach them.
"""
