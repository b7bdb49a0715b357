-- The same changes as in ../sqlite, where they are explained.

-- Waiting for the table, behind a backup for example, would hold up every running replica. The start is tried again.
SET LOCAL lock_timeout = '2s';

CREATE TABLE store (
    singleton BIGINT PRIMARY KEY CHECK (singleton = 1),
    claim     TEXT NOT NULL
);
INSERT INTO store SELECT 1, id FROM installation;

CREATE TABLE uploads (
    id              TEXT PRIMARY KEY,
    owner           TEXT NOT NULL,
    name            TEXT,
    bytes           BIGINT NOT NULL,
    metadata        TEXT,
    idempotency_key TEXT,
    expires_at      BIGINT NOT NULL
);
CREATE UNIQUE INDEX uploads_by_idempotency_key ON uploads (owner, idempotency_key);

CREATE TABLE pieces (
    upload_id TEXT NOT NULL,
    start     BIGINT NOT NULL,
    bytes     BIGINT NOT NULL,
    id        TEXT NOT NULL UNIQUE,
    PRIMARY KEY (upload_id, start)
);

ALTER TABLE jobs
    ADD COLUMN rerun_of         TEXT,
    ADD COLUMN mesh_bytes       BIGINT,
    ADD COLUMN mesh_crc32c      BIGINT,
    ADD COLUMN not_before       BIGINT,
    ADD COLUMN unreadable_since BIGINT,
    ADD COLUMN modern_attempt   BIGINT;

CREATE FUNCTION spare_old_workers() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT 1 FROM pieces WHERE upload_id = NEW.upload_id) THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END
$$;

CREATE TRIGGER jobs_spare_old_workers BEFORE UPDATE OF attempt ON jobs
FOR EACH ROW WHEN (NEW.modern_attempt IS DISTINCT FROM NEW.attempt) EXECUTE FUNCTION spare_old_workers();
