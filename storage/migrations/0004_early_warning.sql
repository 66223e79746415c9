CREATE TABLE warning_conditions (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    condition VARCHAR NOT NULL,  -- its short name
    expression VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL,
    kpi_limit DOUBLE,
    issued TIMESTAMP NOT NULL,  -- the latest warnings
    horizon_seconds INTEGER NOT NULL,
    threshold DOUBLE NOT NULL,
    learned BOOLEAN NOT NULL  -- false where breaches were too few, and auto is the past week's rate
);

-- The latest warnings, and with --backtest all earlier ones.
CREATE TABLE warnings (
    dataset INTEGER NOT NULL,
    condition VARCHAR NOT NULL,
    model VARCHAR NOT NULL,  -- auto or week_rate
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    risk DOUBLE,  -- NULL where the window was too empty to judge
    alarm BOOLEAN NOT NULL
);

-- The day that each of the latest warnings was issued on.
CREATE TABLE warning_windows (
    dataset INTEGER NOT NULL,
    condition VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    standing VARCHAR NOT NULL,  -- clear, recent, in breach or no data
    sign_kpi VARCHAR,  -- another KPI that has just left its usual course
    sign VARCHAR,  -- that, in words
    curve FLOAT[] NOT NULL  -- the smoothed KPI, a value for each period
);

-- How the last week's warnings turned out.
CREATE TABLE warning_records (
    dataset INTEGER NOT NULL,
    condition VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    horizons INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    alarms INTEGER NOT NULL,
    hits INTEGER NOT NULL,
    onsets INTEGER NOT NULL,
    onset_hits INTEGER NOT NULL,
    average_precision DOUBLE
);
