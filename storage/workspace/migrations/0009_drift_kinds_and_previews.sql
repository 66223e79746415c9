-- The kind of a drift is sudden, gradual, recurring or bias. An event may also be a fall of the error, or a gap.
ALTER TABLE drift_runs ADD COLUMN kind VARCHAR;
ALTER TABLE drift_events ADD COLUMN kind VARCHAR;
ALTER TABLE drift_periods ADD COLUMN kind VARCHAR;  -- NULL if it is no drift
UPDATE drift_runs SET kind = 'sudden' WHERE drifting;
UPDATE drift_events SET kind = CASE
    WHEN error_after IS NULL THEN 'gap' WHEN error_after > error_before THEN 'sudden' ELSE 'fall' END;
UPDATE drift_periods SET kind = 'sudden' WHERE growth IS NOT NULL;

ALTER TABLE drift_periods ADD COLUMN first_day TIMESTAMP;  -- of those that are explained; later than since in a long drift
ALTER TABLE drift_periods ADD COLUMN best_group INTEGER;  -- the rank of the one that explains its error best, if any does
UPDATE drift_periods SET first_day = since, best_group = 1;
ALTER TABLE drift_groups ADD COLUMN basis VARCHAR DEFAULT 'model';  -- error, past, model or level
ALTER TABLE drift_groups ADD COLUMN labels VARCHAR[] DEFAULT [];  -- an attribute's values, one for each bin

-- total / size is a bias in the run's error_unit, and absolute / size a mean absolute error.
-- Earlier results did not keep these sums. They show their NRMSE until the next analysis.
ALTER TABLE drift_runs ADD COLUMN error_unit VARCHAR DEFAULT '% of range';
ALTER TABLE drift_bins ADD COLUMN absolute DOUBLE;
ALTER TABLE drift_bins ADD COLUMN size DOUBLE;
ALTER TABLE drift_bin_cells ADD COLUMN absolute DOUBLE;
ALTER TABLE drift_bin_cells ADD COLUMN size DOUBLE;
UPDATE drift_bins SET absolute = sqrt(squares * count), size = count / 100;
UPDATE drift_bin_cells SET absolute = sqrt(squares * count), size = count / 100;

-- The preview of a mitigation. Changes in error are shares.
ALTER TABLE drift_runs ADD COLUMN advice VARCHAR;
ALTER TABLE drift_runs ADD COLUMN advice_reason VARCHAR;
ALTER TABLE drift_runs ADD COLUMN change_if_it_lasts DOUBLE;
ALTER TABLE drift_runs ADD COLUMN change_if_it_ends DOUBLE;
ALTER TABLE drift_runs ADD COLUMN change_in_trial DOUBLE;
ALTER TABLE mitigations ADD COLUMN advice VARCHAR;
ALTER TABLE mitigations ADD COLUMN change_at_best DOUBLE;
ALTER TABLE mitigations ADD COLUMN change_at_worst DOUBLE;

-- What a mitigation really did, as of the last analysis that watched its forecast.
ALTER TABLE mitigations ADD COLUMN days_scored INTEGER DEFAULT 0;
ALTER TABLE mitigations ADD COLUMN change DOUBLE;
ALTER TABLE mitigations ADD COLUMN ended TIMESTAMP;
ALTER TABLE mitigations ADD COLUMN ended_by VARCHAR;  -- retraining or expiry
ALTER TABLE mitigations ADD COLUMN rolled_back_unattended BOOLEAN DEFAULT false;

-- How the limit crossings that were predicted on past days turned out.
CREATE TABLE drift_crossing_records (
    dataset INTEGER NOT NULL,
    kpi VARCHAR NOT NULL,
    days_ahead INTEGER NOT NULL,
    predicted INTEGER NOT NULL,
    happened INTEGER NOT NULL,
    hits INTEGER NOT NULL,
    hits_of_baseline INTEGER NOT NULL,
    days_off DOUBLE  -- the median error of a hit's date
);
