"""Reading KPI rows: datasets, cells, series, grids, roll-ups and rankings."""
