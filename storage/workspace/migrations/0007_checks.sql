ALTER TABLE episodes ADD COLUMN marks TINYINT[];  -- for each outlier, whether references leave it out
ALTER TABLE episodes ADD COLUMN outage VARCHAR;  -- unavailable, sleeping or silent, as it last was
ALTER TABLE episodes ADD COLUMN last_downtime DOUBLE;  -- this and the next as a share of a period
ALTER TABLE episodes ADD COLUMN most_downtime DOUBLE;

-- These are of the group's last outlier, and NULL for episodes that an older format found.
ALTER TABLE episode_evidence ADD COLUMN basis VARCHAR;  -- what judged it, and so what low and high are of
ALTER TABLE episode_evidence ADD COLUMN "last" TIMESTAMP;
ALTER TABLE episode_evidence ADD COLUMN last_value DOUBLE;
ALTER TABLE episode_evidence ADD COLUMN last_reference DOUBLE;  -- the usual value, the limit, or the other cells' median
ALTER TABLE episode_evidence ADD COLUMN last_score DOUBLE;

ALTER TABLE alerts ADD COLUMN basis VARCHAR;  -- what a rule's alert was judged by
ALTER TABLE alerts ADD COLUMN held_back VARCHAR;  -- why its state is 'held': it is listed as hidden, and not in the queue

CREATE TABLE outages (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    "end" TIMESTAMP NOT NULL,  -- the start of the last period
    planned BOOLEAN NOT NULL,
    kind VARCHAR NOT NULL,
    downtime_seconds DOUBLE NOT NULL,
    traffic_lost DOUBLE  -- in the unit of the traffic KPI
);

-- The cells that breach a KPI on most days, as of the end of the data that was mined.
CREATE TABLE standing_breaches (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL,
    basis VARCHAR NOT NULL,  -- limits or peers
    reference DOUBLE NOT NULL,  -- the limit, or the other cells' median
    days INTEGER NOT NULL,  -- of the last seven
    periods INTEGER NOT NULL,  -- this and the next are of the last two days
    worst DOUBLE NOT NULL,
    mean DOUBLE  -- of the last day
);

-- What the last mining checked. In the next two tables, bases has a bit for each thing that it was checked by.
CREATE TABLE checks (
    dataset INTEGER NOT NULL,
    "last" TIMESTAMP NOT NULL,  -- the start of the last period
    days_to_seasonal INTEGER,  -- NULL where no length of history would give a seasonal band
    lists_worst_cells BOOLEAN NOT NULL
);
CREATE TABLE checked_cells (dataset INTEGER NOT NULL, cell VARCHAR NOT NULL, bases INTEGER NOT NULL);
CREATE TABLE checked_kpis (dataset INTEGER NOT NULL, kpi VARCHAR NOT NULL, bases INTEGER NOT NULL);
CREATE TABLE unchecked_periods (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    "end" TIMESTAMP NOT NULL  -- the start of the last period
);
