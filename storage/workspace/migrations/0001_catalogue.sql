CREATE TABLE format (version INTEGER NOT NULL);
INSERT INTO format VALUES (0);

-- One kind of object at one period length. It is in sight while a load that is not undone has a part in it.
CREATE TABLE datasets (
    id INTEGER NOT NULL,
    name VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    simulated BOOLEAN NOT NULL,
    recency INTEGER NOT NULL  -- highest for the one loaded last
);

CREATE TABLE loads (
    id INTEGER NOT NULL,
    source VARCHAR NOT NULL,
    loaded_at TIMESTAMP NOT NULL,
    undone BOOLEAN NOT NULL,
    report VARCHAR NOT NULL,  -- as it was printed
    compacted BOOLEAN NOT NULL  -- its rows were merged with other loads', or dropped, so it cannot be undone
);

-- The Parquet files under kpis/. Where two give a value for one cell and period, the higher id wins.
CREATE TABLE parts (
    id INTEGER NOT NULL,
    load INTEGER NOT NULL,
    dataset INTEGER NOT NULL,
    file VARCHAR NOT NULL,
    row_count BIGINT NOT NULL,
    first_time TIMESTAMP NOT NULL,
    last_time TIMESTAMP NOT NULL,
    period_seconds INTEGER NOT NULL,
    period_settled BOOLEAN NOT NULL,  -- false for a guess from too few times
    suspect BOOLEAN NOT NULL,
    has_folds BOOLEAN NOT NULL,  -- whether it has an hour that the clocks ran through twice
    kpis VARCHAR[] NOT NULL,  -- the names of the file's columns k0, k1, ...
    units VARCHAR[] NOT NULL,
    largest DOUBLE[] NOT NULL,
    attributes VARCHAR[] NOT NULL,  -- the names of its columns a0, a1, ...
    offsets INTEGER[] NOT NULL,  -- from UTC, in minutes, as far as the dump gave them
    checksum BIGINT NOT NULL  -- the file's CRC-32
);

-- Files that were parts. They stay a while, for whoever is still reading them.
CREATE TABLE retired_files (file VARCHAR NOT NULL, retired_at TIMESTAMP NOT NULL);

-- Which run of a repeated hour each offset is, so that the two may come in different loads.
CREATE TABLE folds (time TIMESTAMP NOT NULL, minutes INTEGER NOT NULL, fold SMALLINT NOT NULL);

-- What a load learned about a header, for the next file like it.
CREATE TABLE layouts (
    load INTEGER NOT NULL,
    columns VARCHAR[] NOT NULL,
    answers VARCHAR NOT NULL,  -- JSON
    last_time TIMESTAMP NOT NULL
);

-- Inventories and dictionaries hold for every dataset. `imports` has a row for each file of either.
CREATE TABLE imports (source VARCHAR NOT NULL, imported_at TIMESTAMP NOT NULL);
CREATE TABLE inventory (is_site BOOLEAN NOT NULL, object VARCHAR NOT NULL, name VARCHAR NOT NULL, value VARCHAR NOT NULL);
CREATE TABLE dictionary (counter VARCHAR NOT NULL, name VARCHAR NOT NULL);

-- These two sum up the parts in sight.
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
    finished_at TIMESTAMP NOT NULL,
    failure VARCHAR,  -- why a later run failed, whose results are those of the last good one
    tried_revision VARCHAR NOT NULL
);
