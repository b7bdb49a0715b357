-- The same tables as in ../sqlite, where the columns are explained.

CREATE TABLE installation (
    singleton    BIGINT PRIMARY KEY CHECK (singleton = 1),
    id           TEXT NOT NULL,
    webhook_seed TEXT NOT NULL
);

CREATE TABLE jobs (
    seq             BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id              TEXT NOT NULL UNIQUE,
    owner           TEXT NOT NULL,
    label           TEXT,
    state           TEXT NOT NULL CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    turn            BIGINT NOT NULL,
    attempt         BIGINT NOT NULL DEFAULT 0,
    lost_attempts   BIGINT NOT NULL DEFAULT 0,
    lease_until     BIGINT,
    points          BIGINT NOT NULL,
    memory          BIGINT NOT NULL,
    upload_id       TEXT NOT NULL,
    upload_name     TEXT,
    upload_bytes    BIGINT NOT NULL,
    idempotency_key TEXT,
    fingerprint     TEXT,
    webhook_due     BIGINT,
    webhook_tries   BIGINT NOT NULL DEFAULT 0,
    webhook_error   TEXT,
    created_at      BIGINT NOT NULL,
    started_at      BIGINT,
    finished_at     BIGINT,
    params          TEXT NOT NULL,
    progress        TEXT,
    cloud           TEXT,
    result          TEXT,
    warnings        TEXT,
    error           TEXT,
    energy          TEXT
);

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

-- Wakes the workers and the waiting clients of every replica.
CREATE FUNCTION announce_job() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'DELETE' THEN
        PERFORM pg_notify('heatwrap_jobs', OLD.id || ' cancelled');
    ELSE
        PERFORM pg_notify('heatwrap_jobs', NEW.id || ' ' || NEW.state);
    END IF;
    RETURN NULL;
END
$$;

CREATE TRIGGER jobs_announce AFTER INSERT OR DELETE OR UPDATE OF state ON jobs
FOR EACH ROW EXECUTE FUNCTION announce_job();
