-- What the last run was asked.
CREATE TABLE hotspot_runs (
    dataset INTEGER NOT NULL,
    issued TIMESTAMP NOT NULL,  -- the last day used
    day TIMESTAMP NOT NULL,
    terms VARCHAR[] NOT NULL,
    hot_above DOUBLE NOT NULL,
    followed_be VARCHAR NOT NULL,  -- the model that `auto` follows
    followed_become VARCHAR NOT NULL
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
    risk DOUBLE,  -- NULL for a cell that is set aside
    risk_to_become DOUBLE,
    state VARCHAR NOT NULL,
    tag VARCHAR NOT NULL,
    trend DOUBLE,  -- this week's mean score less last week's
    past DOUBLE[] NOT NULL,  -- the last two weeks' scores
    coming DOUBLE[] NOT NULL,  -- the next week's risks
    reason VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL,
    alike VARCHAR NOT NULL,
    site VARCHAR,
    region VARCHAR,
    latitude DOUBLE,
    longitude DOUBLE
);

-- The last 18 weeks' scores, NULL where there is too little data.
CREATE TABLE hotspot_scores (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    day TIMESTAMP NOT NULL,
    score DOUBLE,
    hours FLOAT[] NOT NULL  -- or as many periods as a day has, if those are longer
);

-- The fields of `Record` in analytics/hotspots/record.py.
CREATE TABLE hotspot_records (
    dataset INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    hot INTEGER NOT NULL,
    enough BOOLEAN NOT NULL,
    precision DOUBLE NOT NULL,
    precision_bounds DOUBLE[] NOT NULL,
    lift DOUBLE NOT NULL,
    lift_bounds DOUBLE[] NOT NULL,
    gain DOUBLE NOT NULL,
    gain_bounds DOUBLE[] NOT NULL,
    top INTEGER NOT NULL,
    top_hot DOUBLE NOT NULL,
    last_top_hot INTEGER NOT NULL,
    last_day TIMESTAMP NOT NULL,
    stability DOUBLE,
    said DOUBLE NOT NULL,
    came DOUBLE NOT NULL,
    curve DOUBLE[] NOT NULL
);

CREATE TABLE hotspot_importances (
    dataset INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    variable VARCHAR NOT NULL,
    lag INTEGER NOT NULL,  -- in days; -1 for the whole window
    share DOUBLE NOT NULL
);

CREATE TABLE hotspot_dynamics (
    dataset INTEGER NOT NULL,
    place INTEGER NOT NULL,
    title VARCHAR NOT NULL,
    labels VARCHAR[] NOT NULL,
    amounts DOUBLE[] NOT NULL
);

-- Lift by horizon and by window. It is made on request, and goes when the score changes.
CREATE TABLE hotspot_sweeps (
    dataset INTEGER NOT NULL,
    target VARCHAR NOT NULL,
    model VARCHAR NOT NULL,
    varied VARCHAR NOT NULL,
    days INTEGER NOT NULL,
    lift DOUBLE NOT NULL,
    low DOUBLE NOT NULL,
    high DOUBLE NOT NULL
);
