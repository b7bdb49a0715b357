-- The same changes as in ../sqlite, where they are explained.

SET LOCAL lock_timeout = '2s';

ALTER TABLE jobs
    ADD COLUMN upload_parts      TEXT,
    ADD COLUMN reference_job     TEXT,
    ADD COLUMN reference_attempt BIGINT,
    ADD COLUMN reference_unit    TEXT,
    ADD COLUMN needs_modern      BIGINT NOT NULL DEFAULT 0;

CREATE INDEX jobs_by_reference ON jobs (reference_job) WHERE reference_job IS NOT NULL;

CREATE FUNCTION pass_over() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RETURN NULL;
END
$$;

CREATE TRIGGER jobs_need_modern_workers BEFORE UPDATE OF attempt ON jobs
FOR EACH ROW WHEN (NEW.needs_modern = 1 AND NEW.modern_attempt IS DISTINCT FROM NEW.attempt)
EXECUTE FUNCTION pass_over();
