-- What people brought or decided. No analysis replaces these.

CREATE TABLE imported_forecasts (
    dataset INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    time TIMESTAMP NOT NULL,
    value DOUBLE NOT NULL
);

CREATE TABLE mitigations (
    id INTEGER NOT NULL,
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,  -- this and the next three name the forecast
    per VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    strategy VARCHAR NOT NULL,
    day TIMESTAMP NOT NULL,  -- on the data's clock, like since and rolled_back
    since TIMESTAMP NOT NULL,
    accepted BOOLEAN NOT NULL,
    trial_days INTEGER NOT NULL,
    error_current DOUBLE NOT NULL,
    error_mended DOUBLE NOT NULL,
    rolled_back TIMESTAMP,
    who VARCHAR,  -- NULL for unattended
    decided_at TIMESTAMP NOT NULL
);

-- Results.

CREATE TABLE drift_runs (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    per VARCHAR NOT NULL,  -- cell or site
    horizon_days INTEGER NOT NULL,
    strategy VARCHAR NOT NULL,  -- the one that is watched
    headline VARCHAR NOT NULL,
    area VARCHAR NOT NULL,  -- that the scores, events and bins are of; empty for the whole network
    today TIMESTAMP NOT NULL,  -- the last whole day
    since TIMESTAMP NOT NULL,
    drifting BOOLEAN NOT NULL,
    coverage DOUBLE,
    level DOUBLE,  -- the limit of the crossings
    mending VARCHAR,  -- what the LEAgram's second side shows
    watched_side VARCHAR NOT NULL,
    trial_days INTEGER,
    error_current DOUBLE,
    error_mended DOUBLE,
    place INTEGER NOT NULL,
    fingerprint VARCHAR NOT NULL  -- of what the forecasts before today depend on
);

CREATE TABLE forecasts (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    time TIMESTAMP NOT NULL,
    forecast DOUBLE NOT NULL,
    low DOUBLE,  -- these three for the watched strategy only
    high DOUBLE,
    actual DOUBLE
);

-- What Algorithm 1 made, so that new data need not make it again.
CREATE TABLE drift_training_sets (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    place INTEGER NOT NULL,
    day TIMESTAMP NOT NULL,
    samples BIGINT[] NOT NULL
);

CREATE TABLE drift_scores (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    day TIMESTAMP NOT NULL,
    nrmse DOUBLE,
    bias DOUBLE,
    mae DOUBLE,
    mape DOUBLE,
    r2 DOUBLE
);

-- Changes in error. A gap in the data has no errors, and `detected` is its last day.
CREATE TABLE drift_events (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    since TIMESTAMP NOT NULL,
    detected TIMESTAMP NOT NULL,
    error_before DOUBLE,
    error_after DOUBLE
);

CREATE TABLE drift_records (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    error DOUBLE NOT NULL,
    error_beside DOUBLE NOT NULL  -- the baseline's, on the same days
);

CREATE TABLE drift_groups (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    rank INTEGER NOT NULL,
    features VARCHAR[] NOT NULL,  -- the representative first
    importance DOUBLE NOT NULL,
    edges DOUBLE[] NOT NULL
);

-- Sums of normalised errors.
CREATE TABLE drift_bins (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    rank INTEGER NOT NULL,
    side VARCHAR NOT NULL,  -- before or after mitigation; or training, for the model in use when `day` came
    day TIMESTAMP NOT NULL,
    bin INTEGER NOT NULL,
    count INTEGER NOT NULL,
    total DOUBLE NOT NULL,
    squares DOUBLE NOT NULL
);

-- The spans of days that can be looked into: the latest, and the largest past drifts.
CREATE TABLE drift_periods (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    since TIMESTAMP NOT NULL,
    until TIMESTAMP NOT NULL,  -- its last day
    growth DOUBLE  -- of the error; NULL if it is no drift
);

CREATE TABLE drift_bin_cells (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    since TIMESTAMP NOT NULL,
    rank INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    bin INTEGER NOT NULL,
    count INTEGER NOT NULL,
    total DOUBLE NOT NULL,
    squares DOUBLE NOT NULL
);

CREATE TABLE drift_worst_cells (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    since TIMESTAMP NOT NULL,
    cell VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    nrmse DOUBLE NOT NULL,
    bias DOUBLE,
    areas VARCHAR NOT NULL
);

CREATE TABLE drift_breakdowns (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    since TIMESTAMP NOT NULL,
    area VARCHAR NOT NULL,
    share_of_worst DOUBLE NOT NULL,
    share_of_cells DOUBLE NOT NULL
);

CREATE TABLE drift_crossings (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    level DOUBLE NOT NULL,
    change DOUBLE NOT NULL,  -- in 30 days
    day TIMESTAMP
);

CREATE TABLE drift_comparisons (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    report VARCHAR NOT NULL  -- as it was printed
);
