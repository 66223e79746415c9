-- Every id ever given to a rule. A row is never removed, so an id keeps its meaning.
CREATE TABLE rule_ids (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    signature VARCHAR  -- JSON: the pattern that it was found as. NULL for a rule that somebody made.
);

-- The rules that people have appraised or made, as they stand.
CREATE TABLE rule_book (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    definition VARCHAR NOT NULL  -- JSON, with the fields of a rulebook file
);

-- Who decided what, and when. A row is never removed.
CREATE TABLE rule_history (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    who VARCHAR NOT NULL,
    decided_at TIMESTAMP NOT NULL,
    what VARCHAR NOT NULL,
    before VARCHAR NOT NULL,  -- JSON: by id, each definition that changed, or null
    after VARCHAR NOT NULL,
    state VARCHAR NOT NULL  -- done, undone, or final for what can be neither undone nor redone
);

-- What the last mining went by.
CREATE TABLE rule_mining (
    dataset INTEGER NOT NULL,
    kpis VARCHAR[] NOT NULL,  -- those of each episode's values
    groups VARCHAR[] NOT NULL,
    critical_frequency INTEGER,
    delayed BOOLEAN NOT NULL,
    recipe VARCHAR NOT NULL  -- the options that decide what an episode is
);

CREATE TABLE episodes (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,  -- counts from 0, and changes with each mining
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    "end" TIMESTAMP NOT NULL,  -- the start of the last period
    duration INTEGER NOT NULL,  -- in outliers
    signature VARCHAR NOT NULL,
    strength DOUBLE NOT NULL,  -- 1 is the edge of the usual band
    "values" DOUBLE[] NOT NULL,
    outliers INTEGER[] NOT NULL,  -- in periods from the start
    ongoing BOOLEAN NOT NULL,  -- this and the next as of the end of the data that was mined
    recent BOOLEAN NOT NULL,
    seen_live BOOLEAN NOT NULL  -- whether any mining met it while it was going on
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

-- These two follow from the episodes and the book, and are written anew when either changes.
CREATE TABLE episode_rules (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    rules INTEGER[] NOT NULL  -- all that it meets, the winner first
);
CREATE TABLE rules (
    dataset INTEGER NOT NULL,
    id INTEGER NOT NULL,
    sentence VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    verdict VARCHAR,  -- a severity, whitelist, or common where the critical frequency whitelists it
    episodes INTEGER NOT NULL,  -- those that it wins
    matches INTEGER NOT NULL,
    cells INTEGER NOT NULL,
    ongoing INTEGER NOT NULL,
    definition VARCHAR NOT NULL
);

CREATE TABLE imported_flags (dataset INTEGER NOT NULL, cell VARCHAR NOT NULL, time TIMESTAMP NOT NULL);

-- Each action, from the transaction that found its episode until it is delivered.
CREATE TABLE outbox (
    key VARCHAR NOT NULL,  -- the same at every attempt, so that a receiver can drop a repeat
    dataset INTEGER NOT NULL,
    action VARCHAR NOT NULL,
    event VARCHAR NOT NULL,  -- JSON
    queued_at TIMESTAMP NOT NULL,  -- this and next_try are in UTC
    state VARCHAR NOT NULL,  -- waiting, delivered or dropped
    attempts INTEGER NOT NULL,
    next_try TIMESTAMP NOT NULL,
    error VARCHAR
);

-- The decisions of other workspaces that `merge` has dealt with, each for one rule.
CREATE TABLE merged_steps (dataset INTEGER NOT NULL, stamp VARCHAR NOT NULL);
