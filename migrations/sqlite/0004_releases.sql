-- Keeps replicas of earlier releases from doing harm, and counts what a rerun will store.
--
-- Releases are numbered: 1 knows migration 0001, 2 knows up to 0003, and 3 knows this one. An earlier replica takes the
-- error of a trigger for an outage, so it answers 503 and its client tries again.

ALTER TABLE jobs ADD COLUMN accepted_by     INTEGER; -- a release; null before 3
ALTER TABLE jobs ADD COLUMN needs_release   INTEGER; -- the first whose workers can run the job; null before 3
ALTER TABLE jobs ADD COLUMN claimed_by      INTEGER; -- the release that claimed `claimed_attempt`; null before 3
ALTER TABLE jobs ADD COLUMN claimed_attempt INTEGER;
ALTER TABLE jobs ADD COLUMN reserved_bytes  INTEGER; -- counts against the owner's share until the job ends

-- What counts against each owner's share: each cloud once, resumable uploads at their announced length, and the meshes.
CREATE VIEW stored AS
SELECT owner, bytes FROM (SELECT owner, id, bytes FROM uploads UNION SELECT owner, upload_id, upload_bytes FROM jobs) AS clouds
UNION ALL
SELECT owner, CASE WHEN finished_at IS NULL THEN reserved_bytes ELSE mesh_bytes END FROM jobs;

-- A worker would fail a job with a parameter that it does not know. The triggers of 0002 and 0003 pass over release 1.
CREATE TRIGGER jobs_need_their_release BEFORE UPDATE OF attempt ON jobs
WHEN NEW.needs_release > CASE WHEN NEW.claimed_attempt = NEW.attempt THEN NEW.claimed_by ELSE 2 END
BEGIN
    SELECT RAISE(IGNORE);
END;

-- A rerun by release 1 forgets that the upload is several files, which would then be read as one.
CREATE TRIGGER jobs_keep_their_parts BEFORE INSERT ON jobs
WHEN NEW.accepted_by IS NULL AND NEW.upload_parts IS NULL AND NEW.rerun_of IS NULL
    AND EXISTS (SELECT 1 FROM jobs WHERE upload_id = NEW.upload_id AND upload_parts IS NOT NULL)
BEGIN
    SELECT RAISE(ABORT, 'this release cannot rerun a job of several files; upgrade the replica');
END;

-- Release 1 removes any mesh whose row is gone. So the row of a reference stays until the jobs that need it have ended.
-- Release 3 meanwhile gives it to the owner ':deleted', which no key can be named.
CREATE TRIGGER jobs_keep_references BEFORE DELETE ON jobs
WHEN EXISTS (SELECT 1 FROM jobs WHERE reference_job = OLD.id AND finished_at IS NULL)
BEGIN
    SELECT RAISE(ABORT, 'the job is the reference of one that has not ended');
END;
