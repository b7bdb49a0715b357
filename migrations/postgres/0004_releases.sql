-- The same changes as in ../sqlite, where they are explained.

SET LOCAL lock_timeout = '2s';

ALTER TABLE jobs
    ADD COLUMN accepted_by     BIGINT,
    ADD COLUMN needs_release   BIGINT,
    ADD COLUMN claimed_by      BIGINT,
    ADD COLUMN claimed_attempt BIGINT,
    ADD COLUMN reserved_bytes  BIGINT;

CREATE VIEW stored AS
SELECT owner, bytes FROM (SELECT owner, id, bytes FROM uploads UNION SELECT owner, upload_id, upload_bytes FROM jobs) AS clouds
UNION ALL
SELECT owner, CASE WHEN finished_at IS NULL THEN reserved_bytes ELSE mesh_bytes END FROM jobs;

-- Statements that run at once do not see each other's rows. This lines up those of one owner, and since it is volatile
-- it counts what was committed while it waited. SQLite has only one writer.
CREATE FUNCTION stored_in_turn(who TEXT) RETURNS BIGINT LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('heatwrap share'), hashtext(who));
    RETURN (SELECT COALESCE(SUM(bytes), 0) FROM stored WHERE owner = who);
END
$$;

CREATE TRIGGER jobs_need_their_release BEFORE UPDATE OF attempt ON jobs
FOR EACH ROW WHEN (NEW.needs_release > CASE WHEN NEW.claimed_attempt = NEW.attempt THEN NEW.claimed_by ELSE 2 END)
EXECUTE FUNCTION pass_over();

CREATE FUNCTION keep_parts() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT 1 FROM jobs WHERE upload_id = NEW.upload_id AND upload_parts IS NOT NULL) THEN
        RAISE 'this release cannot rerun a job of several files; upgrade the replica';
    END IF;
    RETURN NEW;
END
$$;

CREATE TRIGGER jobs_keep_their_parts BEFORE INSERT ON jobs
FOR EACH ROW WHEN (NEW.accepted_by IS NULL AND NEW.upload_parts IS NULL AND NEW.rerun_of IS NULL)
EXECUTE FUNCTION keep_parts();

CREATE FUNCTION keep_references() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT 1 FROM jobs WHERE reference_job = OLD.id AND finished_at IS NULL) THEN
        RAISE 'the job is the reference of one that has not ended';
    END IF;
    RETURN OLD;
END
$$;

CREATE TRIGGER jobs_keep_references BEFORE DELETE ON jobs FOR EACH ROW EXECUTE FUNCTION keep_references();
