-- Jobs of several files, and jobs that are compared with an earlier one.

ALTER TABLE jobs ADD COLUMN upload_parts      TEXT;    -- JSON; null if the upload is one cloud
ALTER TABLE jobs ADD COLUMN reference_job     TEXT;    -- its mesh outlives that job until this one has ended
ALTER TABLE jobs ADD COLUMN reference_attempt INTEGER;
ALTER TABLE jobs ADD COLUMN reference_unit    TEXT;    -- JSON
ALTER TABLE jobs ADD COLUMN needs_modern      INTEGER NOT NULL DEFAULT 0;

CREATE INDEX jobs_by_reference ON jobs (reference_job) WHERE reference_job IS NOT NULL;

-- A worker of release 0.1 would take several files for one, and refuse a newer parameter. Its claim is passed over.
CREATE TRIGGER jobs_need_modern_workers BEFORE UPDATE OF attempt ON jobs
WHEN NEW.needs_modern = 1 AND NEW.modern_attempt IS NOT NEW.attempt
BEGIN
    SELECT RAISE(IGNORE);
END;
