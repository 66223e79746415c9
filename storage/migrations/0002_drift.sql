CREATE TABLE drift_runs (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    horizon_days INTEGER NOT NULL,
    strategy VARCHAR NOT NULL,  -- the one that is watched
    area VARCHAR NOT NULL,  -- that the errors and events are of; empty for the whole network
    recent_from TIMESTAMP NOT NULL,
    drifting BOOLEAN NOT NULL
);

CREATE TABLE forecasts (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    strategy VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    time TIMESTAMP NOT NULL,
    forecast DOUBLE NOT NULL
);

-- Daily NRMSE.
CREATE TABLE drift_errors (dataset INTEGER NOT NULL, day TIMESTAMP NOT NULL, error DOUBLE, error_of_baseline DOUBLE);

CREATE TABLE drift_events (
    dataset INTEGER NOT NULL,
    since TIMESTAMP NOT NULL,
    detected TIMESTAMP NOT NULL,
    error_before DOUBLE NOT NULL,
    error_after DOUBLE NOT NULL
);

CREATE TABLE drift_records (
    dataset INTEGER NOT NULL,
    strategy VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    error DOUBLE NOT NULL,
    error_of_baseline DOUBLE NOT NULL
);

CREATE TABLE leaplots (
    dataset INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    features VARCHAR[] NOT NULL,  -- a correlated group, its representative first
    edges DOUBLE[] NOT NULL,
    training DOUBLE[] NOT NULL,
    test DOUBLE[] NOT NULL,
    recent DOUBLE[] NOT NULL
);
