-- What the last run was asked, and which model `auto` followed.
CREATE TABLE hotspot_runs (
    dataset INTEGER NOT NULL,
    issued TIMESTAMP NOT NULL,  -- the last day used
    day TIMESTAMP NOT NULL,
    terms VARCHAR[] NOT NULL,
    hot_above DOUBLE NOT NULL,
    model VARCHAR NOT NULL
);

CREATE TABLE hotspot_forecasts (
    dataset INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    issued TIMESTAMP NOT NULL,
    day TIMESTAMP NOT NULL,
    risk DOUBLE NOT NULL
);

-- The ranked list.
CREATE TABLE hotspot_outlooks (
    dataset INTEGER NOT NULL,
    rank INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    risk DOUBLE,
    state VARCHAR NOT NULL,
    hot_days INTEGER NOT NULL,  -- of the last seven
    reason VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL
);

-- The last weeks' daily scores, NULL where a day has too little data.
CREATE TABLE hotspot_scores (dataset INTEGER NOT NULL, cell VARCHAR NOT NULL, day TIMESTAMP NOT NULL, score DOUBLE);

CREATE TABLE hotspot_records (
    dataset INTEGER NOT NULL,
    model VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    precision DOUBLE NOT NULL,
    precision_of_average DOUBLE NOT NULL,
    chance DOUBLE NOT NULL,
    top INTEGER NOT NULL,
    top_hot DOUBLE NOT NULL,
    top_hot_of_average DOUBLE NOT NULL
);
