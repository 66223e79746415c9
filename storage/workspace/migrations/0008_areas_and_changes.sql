ALTER TABLE rule_mining ADD COLUMN method INTEGER;  -- the version of the detector

ALTER TABLE episodes ADD COLUMN first_seen TIMESTAMP;  -- the start of the period that made it known
ALTER TABLE episodes ADD COLUMN holiday VARCHAR;  -- the name of one in its last period
-- These are NULL for a cell. An area has its label, such as 'site HILL', in place of a cell's name.
ALTER TABLE episodes ADD COLUMN scope VARCHAR;  -- site, region or network
ALTER TABLE episodes ADD COLUMN contributors VARCHAR[];  -- the cells that add most to the change
ALTER TABLE episodes ADD COLUMN contribution DOUBLE;  -- their share of it
ALTER TABLE episode_evidence ADD COLUMN series FLOAT[];  -- an area's values, from band_start

ALTER TABLE alerts ADD COLUMN area VARCHAR;  -- the label of the area that it is about
ALTER TABLE alerts ADD COLUMN area_site VARCHAR;  -- the site's name, if that area is one
ALTER TABLE alerts ADD COLUMN area_traffic DOUBLE;  -- the area's share of the traffic
ALTER TABLE alerts ADD COLUMN part_of VARCHAR;  -- the label of a wider area whose alert absorbs it

-- Series that stepped to a new level and are still there, as of the end of the data that was mined.
CREATE TABLE standing_changes (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,  -- or an area's label
    kpi VARCHAR NOT NULL,
    since TIMESTAMP NOT NULL,  -- the start of the episode that reported it
    before DOUBLE NOT NULL,
    now DOUBLE NOT NULL
);

-- Who accepted which new level as normal.
CREATE TABLE accepted_changes (
    dataset INTEGER NOT NULL,
    cell VARCHAR NOT NULL,
    kpi VARCHAR NOT NULL,
    until TIMESTAMP NOT NULL,  -- the end of the data at that time. Changes that began before are accepted.
    who VARCHAR NOT NULL,
    accepted_at TIMESTAMP NOT NULL
);
