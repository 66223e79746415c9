"""What every engine uses: blocks of cells, metrics, model selection, schedules, options and expressions."""
