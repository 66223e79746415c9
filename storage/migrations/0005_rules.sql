-- Every pattern ever seen. A row is never removed, so a rule keeps its id and its verdict.
CREATE TABLE rules (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    signature VARCHAR NOT NULL,  -- JSON: the groups that are higher (1) or lower (-1) than usual
    sentence VARCHAR NOT NULL,
    harmful BOOLEAN NOT NULL
);

-- What people decided, in order. A rule's last verdict holds.
CREATE TABLE rule_verdicts (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    rule INTEGER NOT NULL,
    severity INTEGER,  -- 1 critical to 4 warning, and NULL to whitelist
    decided_at TIMESTAMP NOT NULL
);

CREATE TABLE episodes (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    "end" TIMESTAMP NOT NULL,  -- the start of the last period
    signature VARCHAR NOT NULL,
    strength DOUBLE NOT NULL,  -- 1 is the edge of the usual band
    ongoing BOOLEAN NOT NULL,  -- this and the next as of the end of the data that was mined
    recent BOOLEAN NOT NULL
);

-- One KPI for each unusual group of an episode.
CREATE TABLE episode_evidence (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    place INTEGER NOT NULL,  -- the gravest group has the lowest
    kpi VARCHAR NOT NULL,
    value DOUBLE,
    usual DOUBLE,
    band_start TIMESTAMP NOT NULL,
    low FLOAT[] NOT NULL,  -- the usual band, a value for each period from band_start
    high FLOAT[] NOT NULL
);
