-- Times are milliseconds since 1970 on the database's clock. The columns from `params` on hold JSON.

-- One row. Its id prefixes every stored file, so that a sweep never meets the files of another database.
CREATE TABLE installation (
    singleton    INTEGER PRIMARY KEY CHECK (singleton = 1),
    id           TEXT NOT NULL,
    webhook_seed TEXT NOT NULL
) STRICT;

CREATE TABLE jobs (
    seq             INTEGER PRIMARY KEY AUTOINCREMENT, -- the order of acceptance
    id              TEXT NOT NULL UNIQUE,
    owner           TEXT NOT NULL,                     -- the API key's name; empty without keys
    label           TEXT,
    state           TEXT NOT NULL CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    turn            INTEGER NOT NULL,                  -- the place in the round between owners
    attempt         INTEGER NOT NULL DEFAULT 0,        -- fences every write by a worker
    lost_attempts   INTEGER NOT NULL DEFAULT 0,
    lease_until     INTEGER,
    points          INTEGER NOT NULL,                  -- estimated until the cloud has been read
    memory          INTEGER NOT NULL,                  -- the estimated peak, in bytes
    upload_id       TEXT NOT NULL,                     -- shared with reruns
    upload_name     TEXT,
    upload_bytes    INTEGER NOT NULL,
    idempotency_key TEXT,
    fingerprint     TEXT,
    webhook_due     INTEGER,                           -- null when nothing is left to deliver
    webhook_tries   INTEGER NOT NULL DEFAULT 0,
    webhook_error   TEXT,
    created_at      INTEGER NOT NULL,
    started_at      INTEGER,
    finished_at     INTEGER,
    params          TEXT NOT NULL,
    progress        TEXT,
    cloud           TEXT,
    result          TEXT,
    warnings        TEXT,
    error           TEXT,
    energy          TEXT
) STRICT;

CREATE INDEX jobs_queue ON jobs (turn, seq) WHERE state = 'queued';
CREATE INDEX jobs_by_turn ON jobs (turn) WHERE state <> 'cancelled';
CREATE INDEX jobs_by_owner_turn ON jobs (owner, turn) WHERE state <> 'cancelled';
CREATE INDEX jobs_by_state ON jobs (state, seq);
CREATE INDEX jobs_by_owner ON jobs (owner, seq);
CREATE INDEX jobs_by_label ON jobs (label, seq) WHERE label IS NOT NULL;
CREATE INDEX jobs_by_upload ON jobs (upload_id);
CREATE INDEX jobs_by_end ON jobs (finished_at) WHERE finished_at IS NOT NULL;
CREATE INDEX jobs_outbox ON jobs (webhook_due) WHERE webhook_due IS NOT NULL AND finished_at IS NOT NULL;
CREATE UNIQUE INDEX jobs_by_idempotency_key ON jobs (owner, idempotency_key) WHERE idempotency_key IS NOT NULL;
