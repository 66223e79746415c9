-- A row is never removed. An engine that raises a known key again updates it.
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
    stake DOUBLE NOT NULL,
    occurrence INTEGER NOT NULL,  -- goes up when it returns or worsens, which voids an acknowledgement
    worst INTEGER NOT NULL,  -- the gravest severity of this occurrence
    news INTEGER NOT NULL,  -- orders occurrences over all alerts, to tell what is new to a user
    as_of TIMESTAMP NOT NULL,  -- the end of the data when it was last raised, or cleared
    changed_at TIMESTAMP NOT NULL  -- the wall clock, when it last opened or cleared
);

-- What people did about alerts. A row is never removed, and its uid is the same in every workspace that has it.
CREATE TABLE alert_deeds (
    uid VARCHAR NOT NULL,
    batch VARCHAR NOT NULL,  -- what one undo takes back
    dataset INTEGER NOT NULL,
    engine VARCHAR NOT NULL,
    key VARCHAR NOT NULL,
    occurrence INTEGER NOT NULL,
    kind VARCHAR NOT NULL,  -- acknowledge, close, reopen, assign, note, or lift for a silence
    text VARCHAR NOT NULL,
    about VARCHAR NOT NULL,  -- the alert, as it read then
    who VARCHAR NOT NULL,
    done_at TIMESTAMP NOT NULL,
    undone BOOLEAN NOT NULL
);

CREATE TABLE silences (
    uid VARCHAR NOT NULL,
    batch VARCHAR NOT NULL,
    dataset INTEGER NOT NULL,
    scope VARCHAR NOT NULL,  -- cell, site, rule or network
    target VARCHAR NOT NULL,
    starts TIMESTAMP NOT NULL,  -- for maintenance on the dump's clock, else on the wall clock
    ends TIMESTAMP NOT NULL,
    maintenance BOOLEAN NOT NULL,
    reason VARCHAR NOT NULL,
    who VARCHAR NOT NULL,
    done_at TIMESTAMP NOT NULL,
    undone BOOLEAN NOT NULL
);

CREATE TABLE last_looks (dataset INTEGER NOT NULL, who VARCHAR NOT NULL, news INTEGER NOT NULL);

-- What each cell puts at stake, as of the last analysis.
CREATE TABLE cell_stakes (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    site VARCHAR,
    traffic DOUBLE NOT NULL  -- its share of the network's, over the last two weeks
);

-- The files that `watch` has dealt with.
CREATE TABLE watched_files (path VARCHAR NOT NULL, size BIGINT NOT NULL, modified BIGINT NOT NULL);
