CREATE TABLE format (version INTEGER NOT NULL);
INSERT INTO format VALUES (0);

-- One kind of object at one period length.
CREATE TABLE datasets (
    id INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    period_seconds INTEGER NOT NULL,
    simulated BOOLEAN NOT NULL
);

CREATE TABLE loads (
    id INTEGER NOT NULL,
    dataset INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    loaded_at TIMESTAMP NOT NULL,
    row_count BIGINT NOT NULL,
    cell_count INTEGER NOT NULL
);

-- The Parquet files under kpis/. Where two give a value for one cell and period, the higher id wins.
CREATE TABLE parts (
    id INTEGER NOT NULL,
    load INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    first_time TIMESTAMP NOT NULL,
    last_time TIMESTAMP NOT NULL,
    kpis VARCHAR[] NOT NULL,  -- the names of the file's columns k0, k1, ...
    largest DOUBLE[] NOT NULL
);

CREATE TABLE cells (dataset INTEGER NOT NULL, cell VARCHAR NOT NULL);
CREATE TABLE cell_attributes (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    value VARCHAR NOT NULL
);

-- The last run of each engine.
CREATE TABLE analyses (
    dataset INTEGER NOT NULL,
    engine VARCHAR NOT NULL,
    state VARCHAR NOT NULL,
    headline VARCHAR NOT NULL,
    chose VARCHAR NOT NULL,
    options VARCHAR NOT NULL,  -- JSON: what the user set, which later runs keep
    revision VARCHAR NOT NULL,  -- of the data that it read
    finished_at TIMESTAMP NOT NULL
);

CREATE TABLE alerts (
    id INTEGER NOT NULL,
    dataset INTEGER NOT NULL,
    engine VARCHAR NOT NULL,
    key VARCHAR NOT NULL,
    state VARCHAR NOT NULL,  -- open or cleared
    severity INTEGER NOT NULL,  -- 1 critical to 4 warning
    cell VARCHAR,
    since TIMESTAMP NOT NULL,
    text VARCHAR NOT NULL,
    kpi VARCHAR,
    until TIMESTAMP,
    subject VARCHAR NOT NULL,
    stake DOUBLE NOT NULL
);
