-- Resumable uploads, the store's claim, a rerun's original, and what a job needs to wait out a file that cannot be read.

-- One row, once a replica has marked a store as this database's. `src/jobs/store/marker.rs` has the protocol.
CREATE TABLE store (
    singleton INTEGER PRIMARY KEY CHECK (singleton = 1),
    claim     TEXT NOT NULL
) STRICT;
-- Release 0.1 marked its store at every start.
INSERT INTO store SELECT 1, id FROM installation;

-- A resumable upload that may still be added to, or made into a job.
CREATE TABLE uploads (
    id              TEXT PRIMARY KEY,
    owner           TEXT NOT NULL,
    name            TEXT,
    bytes           INTEGER NOT NULL, -- as announced
    metadata        TEXT,             -- the Upload-Metadata header
    idempotency_key TEXT,
    expires_at      INTEGER NOT NULL
) STRICT;
CREATE UNIQUE INDEX uploads_by_idempotency_key ON uploads (owner, idempotency_key);

-- The files that hold a resumable upload, end to end. They stay for as long as the upload or a job of it does.
CREATE TABLE pieces (
    upload_id TEXT NOT NULL,
    start     INTEGER NOT NULL,
    bytes     INTEGER NOT NULL,
    id        TEXT NOT NULL UNIQUE,
    PRIMARY KEY (upload_id, start)
) STRICT;

ALTER TABLE jobs ADD COLUMN rerun_of         TEXT;    -- a job that may since have been deleted
ALTER TABLE jobs ADD COLUMN mesh_bytes       INTEGER; -- null if release 0.1 made the mesh
ALTER TABLE jobs ADD COLUMN mesh_crc32c      INTEGER;
ALTER TABLE jobs ADD COLUMN not_before       INTEGER; -- a job that was handed back lets others pass until then
ALTER TABLE jobs ADD COLUMN unreadable_since INTEGER;
ALTER TABLE jobs ADD COLUMN modern_attempt   INTEGER; -- the last attempt claimed by a release after 0.1

-- A worker of release 0.1 knows no pieces, and would fail such a job. Its claim is passed over instead.
CREATE TRIGGER jobs_spare_old_workers BEFORE UPDATE OF attempt ON jobs
WHEN NEW.modern_attempt IS NOT NEW.attempt AND EXISTS (SELECT 1 FROM pieces WHERE upload_id = NEW.upload_id)
BEGIN
    SELECT RAISE(IGNORE);
END;
