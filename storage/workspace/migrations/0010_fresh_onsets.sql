ALTER TABLE warning_outlooks ADD COLUMN model VARCHAR DEFAULT 'auto';  -- the one that gives the warnings
ALTER TABLE warning_outlooks ADD COLUMN usual_limit DOUBLE;  -- the catalogue's, for its KPI
ALTER TABLE warning_outlooks ADD COLUMN relative BOOLEAN DEFAULT false;  -- its limit was proposed from the data
ALTER TABLE warning_outlooks ADD COLUMN changed TIMESTAMP;  -- when a proposed condition last changed

-- The forecasts for cells that had been clear. The gain is the ratio of their average precision to the best guess's.
ALTER TABLE warning_records ADD COLUMN clear_alarms INTEGER;
ALTER TABLE warning_records ADD COLUMN clear_hits INTEGER;
ALTER TABLE warning_records ADD COLUMN onset_gain DOUBLE;
ALTER TABLE warning_records ADD COLUMN onset_gain_bounds DOUBLE[];

-- The typical smoothed window of a clear cell, before an onset and otherwise.
CREATE TABLE warning_curves (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    breached BOOLEAN NOT NULL,
    windows INTEGER NOT NULL,
    low FLOAT[] NOT NULL,  -- the quartiles, with a value for each period
    middle FLOAT[] NOT NULL,
    high FLOAT[] NOT NULL
);

-- Average precision by the window's length. It is made on request.
CREATE TABLE warning_sweeps (
    dataset INTEGER NOT NULL,
    condition VARCHAR NOT NULL,
    horizon_seconds INTEGER NOT NULL,
    window_seconds INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    average_precision DOUBLE,
    onset_gain DOUBLE
);

ALTER TABLE hotspot_runs ADD COLUMN model VARCHAR DEFAULT 'auto';  -- the one that ranks the list
ALTER TABLE hotspot_runs ADD COLUMN relative_terms VARCHAR[] DEFAULT [];  -- those proposed from the data
ALTER TABLE hotspot_runs ADD COLUMN changed TIMESTAMP;  -- when a proposed score last changed
ALTER TABLE hotspot_records ADD COLUMN top_hot_of_baseline DOUBLE;  -- NULL where top_hot counted only some days
ALTER TABLE hotspot_importances ADD COLUMN hours DOUBLE[] DEFAULT [];  -- the share's parts, by hour of that day
ALTER TABLE hotspot_dynamics ADD COLUMN finding VARCHAR DEFAULT '';
