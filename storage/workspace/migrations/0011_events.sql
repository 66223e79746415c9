-- Alarms, changes and tickets, each in a named list. `cell` is the name of a cell or of a site.
CREATE TABLE events (
    dataset INTEGER NOT NULL,
    list VARCHAR NOT NULL,
    cell VARCHAR NOT NULL,
    start TIMESTAMP NOT NULL,
    "end" TIMESTAMP,  -- NULL for one that has no length
    is_open BOOLEAN NOT NULL,  -- it had not ended when it was imported, and `end` was then the data's end
    kind VARCHAR NOT NULL,
    text VARCHAR NOT NULL
);
INSERT INTO events SELECT dataset, name, cell, start, "end", false, 'ticket', name FROM imported_incidents;
DROP TABLE imported_incidents;

-- Whether the cell is emerging, or has been fine all week and may not stay so.
ALTER TABLE hotspot_outlooks ADD COLUMN is_news BOOLEAN DEFAULT false;
UPDATE hotspot_outlooks SET is_news = true WHERE tag = 'emerging';
