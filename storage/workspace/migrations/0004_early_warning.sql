-- One condition at one horizon. The tables below name it by its place.
CREATE TABLE warning_outlooks (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    condition VARCHAR NOT NULL,  -- as --when takes it
    name VARCHAR NOT NULL,  -- that, less the traffic floor
    kpi VARCHAR NOT NULL,
    kpi_limit DOUBLE,
    issued TIMESTAMP NOT NULL,  -- the latest warnings
    horizon_seconds INTEGER NOT NULL,
    window_seconds INTEGER NOT NULL,
    threshold DOUBLE NOT NULL,
    fitted TIMESTAMP,  -- NULL where breaches were too few to learn from
    slipped BOOLEAN NOT NULL,  -- whether that fit came ahead of the schedule
    areas VARCHAR[] NOT NULL,  -- those with a model of their own
    judged_from TIMESTAMP NOT NULL
);

-- The latest warnings, and with --backtest all earlier ones.
CREATE TABLE warnings (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    risk DOUBLE,  -- NULL where the window was too empty to judge
    alarm BOOLEAN NOT NULL,
    breached BOOLEAN  -- NULL until the horizon has passed
);

-- The window that each of the latest warnings was issued on. The lists have a value for each period.
CREATE TABLE warning_windows (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    standing VARCHAR NOT NULL,  -- clear, recent, in breach or no data
    expected TIMESTAMP NOT NULL,
    sign_kpi VARCHAR,  -- another KPI that has just left its usual course
    sign VARCHAR,  -- that, in words
    curve FLOAT[] NOT NULL,  -- the smoothed KPI
    usual FLOAT[] NOT NULL,  -- goes on through the horizon
    thin BOOLEAN[] NOT NULL  -- under the traffic floor
);

CREATE TABLE warning_drivers (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    share DOUBLE NOT NULL,
    text VARCHAR NOT NULL,
    kpi VARCHAR,
    typical FLOAT[] NOT NULL,  -- this and the next are empty unless the driver is a component
    moved FLOAT[] NOT NULL
);

CREATE TABLE warning_likenesses (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    other VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    distance DOUBLE NOT NULL,
    breached_after INTEGER  -- in periods
);

CREATE TABLE warning_records (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    balanced BOOLEAN NOT NULL,  -- the paper's 80/20 protocol, and not the rolling backtest
    horizons INTEGER NOT NULL,
    breaches INTEGER NOT NULL,
    alarms INTEGER NOT NULL,
    hits INTEGER NOT NULL,
    average_precision DOUBLE,
    false_alarms_a_day DOUBLE,
    onsets INTEGER NOT NULL,
    onset_hits INTEGER NOT NULL,
    lead_seconds DOUBLE,
    calibration VARCHAR NOT NULL  -- JSON: for each band of risk, the count, the mean risk and the share that came true
);

-- The warnings of the last weeks. Those that were shown stay as they were shown.
CREATE TABLE warning_log (
    dataset INTEGER NOT NULL,
    condition VARCHAR NOT NULL,
    horizon_seconds INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    risk DOUBLE NOT NULL,
    shown BOOLEAN NOT NULL,  -- false for one that was only replayed
    outcome VARCHAR NOT NULL,  -- hit, false alarm, pending or no data
    began TIMESTAMP
);

CREATE TABLE warning_models (
    dataset INTEGER NOT NULL,
    name VARCHAR NOT NULL,  -- a digest of its options and training data
    model VARCHAR NOT NULL  -- JSON: bases, components, slopes, and trees in LightGBM's format
);

CREATE TABLE imported_incidents (
    dataset INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    "end" TIMESTAMP NOT NULL
);
