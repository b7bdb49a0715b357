//! The queue's rules, on SQLite or, with `HEATWRAP_TEST_POSTGRES`, on PostgreSQL.

#[path = "../../tests/it/harness/database.rs"]
mod scratch;

use std::time::Duration;

use futures_util::future::join_all;
use tempfile::TempDir;

use super::lease::{Claim, Report, Requeue};
use super::*;
use crate::params::Params;

const LONG: Duration = Duration::from_secs(3600);
const ANY: Claim = Claim::Next(u64::MAX);

async fn queue() -> (Queue, TempDir) {
    let directory = TempDir::new().unwrap();
    let database = Database::open(scratch::scratch_url().await.as_deref(), directory.path(), 4).await.unwrap();
    (Queue { database, signals: signals::Signals::new() }, directory)
}

async fn try_add(queue: &Queue, owner: &str, points: u64, rerun_of: Option<Uuid>) -> Option<Job> {
    let (params, upload) = (&Params::default(), &Upload::of_one_cloud(Uuid::new_v4(), None, 1));
    let origin = rerun_of.map_or(Origin::Body, Origin::Rerun);
    queue
        .add(&Submission { owner, params, upload, reference: None, points, identity: None, origin, quota: None })
        .await
        .unwrap()
}

async fn add(queue: &Queue, owner: &str) -> Job {
    try_add(queue, owner, 1000, None).await.unwrap()
}

async fn fail(queue: &Queue, job: &Job) -> Option<Job> {
    queue.finish(job, &Report::default(), &Err(Failure::new("test", "on purpose"))).await.unwrap()
}

/// Claims the next job and lets its lease run out.
async fn abandon(queue: &Queue) -> Job {
    let job = queue.claim(ANY, Duration::ZERO).await.unwrap().unwrap();
    tokio::time::sleep(Duration::from_millis(5)).await;
    assert_eq!(queue.expire_leases(3).await.unwrap().len(), 1);
    job
}

async fn next_owner(queue: &Queue) -> String {
    let job = queue.claim(ANY, LONG).await.unwrap().unwrap();
    fail(queue, &job).await.unwrap().private.owner
}

#[tokio::test]
async fn workers_that_claim_at_once_each_get_other_jobs() {
    let (queue, _directory) = queue().await;
    let mut added: Vec<_> = join_all((0..40).map(|_| add(&queue, ""))).await.iter().map(|job| job.id).collect();
    let claims = join_all((0..60).map(|_| queue.claim(ANY, LONG))).await;
    let mut claimed: Vec<_> = claims.into_iter().filter_map(|job| Some(job.unwrap()?.id)).collect();
    added.sort();
    claimed.sort();
    assert_eq!(claimed, added);
    assert_eq!(queue.expire_leases(3).await.unwrap(), []);
}

#[tokio::test]
async fn a_worker_that_lost_its_lease_can_change_nothing() {
    let (queue, _directory) = queue().await;
    add(&queue, "").await;
    let stale = abandon(&queue).await;
    let current = queue.claim(ANY, LONG).await.unwrap().unwrap();
    assert_eq!((stale.attempt, current.attempt), (1, 2));
    assert!(!queue.renew(&stale, LONG, None).await.unwrap());
    assert!(
        fail(&queue, &stale).await.is_none() && queue.hand_back(&stale, Requeue::at_once(0)).await.unwrap().is_none()
    );
    assert!(!queue.uses_mesh(stale.id, 1).await.unwrap() && queue.uses_mesh(stale.id, 2).await.unwrap());
    assert!(queue.renew(&current, LONG, None).await.unwrap());
}

#[tokio::test]
async fn a_job_fails_on_its_third_lost_attempt_which_runs_alone() {
    let (queue, _directory) = queue().await;
    let id = add(&queue, "").await.id;
    let attempts = [abandon(&queue).await, abandon(&queue).await, abandon(&queue).await];
    assert_eq!(attempts.each_ref().map(|job| job.private.memory > 1 << 60), [false, false, true]);
    assert!(fail(&queue, &attempts[2]).await.is_none());
    assert_eq!(queue.get(id).await.unwrap().unwrap().error.unwrap().code, "worker_lost");
}

#[tokio::test]
async fn handing_back_costs_a_job_neither_an_attempt_nor_its_place() {
    let (queue, _directory) = queue().await;
    let (first, _second) = (add(&queue, "").await, add(&queue, "").await);
    for _ in 0..5 {
        let job = queue.claim(ANY, LONG).await.unwrap().unwrap();
        assert_eq!(queue.hand_back(&job, Requeue::at_once(1)).await.unwrap().unwrap().id, first.id);
    }
    abandon(&queue).await;
    assert_eq!(queue.get(first.id).await.unwrap().unwrap().state, State::Queued);
}

#[tokio::test]
async fn a_job_ends_once_whoever_comes_first() {
    let (queue, _directory) = queue().await;
    join_all([add(&queue, ""), add(&queue, "")]).await;
    let cancelled = queue.claim(ANY, LONG).await.unwrap().unwrap();
    assert!(queue.cancel(cancelled.id).await.unwrap().is_some() && fail(&queue, &cancelled).await.is_none());

    let failed = queue.claim(ANY, LONG).await.unwrap().unwrap();
    let (ending, repeated) = (fail(&queue, &failed).await.unwrap(), fail(&queue, &failed).await.unwrap());
    assert_eq!(ending.finished_at, repeated.finished_at);
    assert!(queue.cancel(failed.id).await.unwrap().is_none());
}

#[tokio::test]
async fn owners_take_turns_however_many_jobs_each_has_queued() {
    let (queue, _directory) = queue().await;
    for owner in ["a"; 6] {
        add(&queue, owner).await;
    }
    let mut order = next_owner(&queue).await + &next_owner(&queue).await;
    for owner in ["b", "b", "c"] {
        add(&queue, owner).await;
    }
    for _ in 0..7 {
        order += &next_owner(&queue).await;
    }
    assert_eq!(order, "aaabcabaa");
}

#[tokio::test]
async fn owners_that_always_keep_one_job_queued_do_not_starve_a_backlog() {
    let (queue, _directory) = queue().await;
    for owner in ["a", "a", "a", "a", "b", "c", "d"] {
        add(&queue, owner).await;
    }
    let mut order = String::new();
    for _ in 0..12 {
        let owner = next_owner(&queue).await;
        if owner != "a" {
            add(&queue, &owner).await;
        }
        order += &owner;
    }
    assert_eq!(order, "abcd".repeat(3));
}

#[tokio::test]
async fn only_a_passing_claim_overtakes_a_job_that_does_not_fit() {
    let (queue, _directory) = queue().await;
    try_add(&queue, "", 50_000_000, None).await.unwrap();
    let small = add(&queue, "").await;
    assert!(queue.claim(Claim::Next(small.private.memory), LONG).await.unwrap().is_none());
    assert_eq!(queue.claim(Claim::Passing(small.private.memory), LONG).await.unwrap().unwrap().id, small.id);
}

#[tokio::test]
async fn a_deleted_job_cannot_be_rerun() {
    let (queue, _directory) = queue().await;
    let first = add(&queue, "").await;
    assert!(try_add(&queue, "", 1, Some(first.id)).await.is_some());
    queue.remove(first.id).await.unwrap();
    assert!(try_add(&queue, "", 1, Some(first.id)).await.is_none());
}

#[tokio::test]
async fn a_job_that_is_handed_back_with_a_pause_lets_the_next_one_pass() {
    let (queue, _directory) = queue().await;
    let (_first, second) = (add(&queue, "").await, add(&queue, "").await);
    let job = queue.claim(ANY, LONG).await.unwrap().unwrap();
    queue.hand_back(&job, Requeue { memory: 1, pause: Some(LONG), unreadable: true }).await.unwrap().unwrap();
    assert_eq!(queue.claim(ANY, LONG).await.unwrap().unwrap().id, second.id);
    assert!(queue.claim(ANY, LONG).await.unwrap().is_none());
}

async fn announce(queue: &Queue, bytes: u64, quota: Option<u64>, lifetime: Duration) -> Option<Resumable> {
    let upload = Upload::of_one_cloud(Uuid::new_v4(), None, bytes);
    let new = Announcement { owner: "", upload, metadata: None, idempotency_key: None, quota };
    queue.announce_upload(&new, lifetime).await.unwrap()
}

#[tokio::test]
async fn of_two_pieces_that_continue_from_one_place_only_one_counts() {
    let (queue, _directory) = queue().await;
    let mut first = announce(&queue, 10, None, LONG).await.unwrap();
    let mut second = queue.resumable("", first.upload.id).await.unwrap().unwrap();
    assert!(queue.append(&mut first, (Uuid::new_v4(), 4), LONG).await.unwrap());
    assert!(!queue.append(&mut second, (Uuid::new_v4(), 7), LONG).await.unwrap());
    assert_eq!(queue.resumable("", first.upload.id).await.unwrap().unwrap().received, 4);
    assert_eq!(queue.unused_uploads("").await.unwrap(), 1);
}

#[tokio::test]
async fn a_resumable_upload_counts_once_against_the_quota_from_its_announcement_on() {
    let (queue, _directory) = queue().await;
    let upload = &announce(&queue, 60, Some(100), LONG).await.unwrap().upload;
    assert!(announce(&queue, 41, Some(100), LONG).await.is_none());
    let (params, origin) = (&Params::default(), Origin::Resumable);
    let job =
        Submission { owner: "", params, upload, reference: None, points: 1, identity: None, origin, quota: Some(60) };
    assert!(queue.add(&job).await.unwrap().is_some());
    queue.cancel(queue.add(&job).await.unwrap().unwrap().id).await.unwrap();
    assert_eq!((queue.stored_by("").await.unwrap(), queue.stored_by("other").await.unwrap()), (60, 0));
}

#[tokio::test]
async fn a_worker_of_the_first_release_cannot_claim_a_job_whose_cloud_is_in_pieces() {
    let (queue, _directory) = queue().await;
    let (whole, mut resumable) = (add(&queue, "").await, announce(&queue, 1, None, LONG).await.unwrap());
    queue.append(&mut resumable, (Uuid::new_v4(), 1), LONG).await.unwrap();
    let (params, upload, origin) = (&Params::default(), &resumable.upload, Origin::Resumable);
    let pieced =
        Submission { owner: "", params, upload, reference: None, points: 1, identity: None, origin, quota: None };
    let pieced = queue.add(&pieced).await.unwrap().unwrap();
    let old_claim = "UPDATE jobs SET state = 'running', attempt = attempt + 1 RETURNING id";
    let claimed = queue.database.write(old_claim, values![]).await.unwrap();
    assert_eq!(claimed.iter().map(|row| row.parse("id").unwrap()).collect::<Vec<Uuid>>(), [whole.id]);
    assert_eq!(queue.claim(ANY, LONG).await.unwrap().unwrap().id, pieced.id);
}

#[tokio::test]
async fn a_worker_of_the_first_release_cannot_claim_a_job_of_several_files_or_with_a_newer_parameter() {
    let (queue, _directory) = queue().await;
    let (plain, whole) = (add(&queue, "").await, Upload::of_one_cloud(Uuid::new_v4(), None, 2));
    let two = whole.clone().divided(vec![Part { holds: Holds::Cloud, name: None, bytes: 1 }; 2]).unwrap();
    let newer = Params::new(serde_json::json!({"base": "auto"}).as_object().unwrap()).unwrap();
    for (params, upload) in [(&Params::default(), &two), (&newer, &whole)] {
        let origin = Origin::Body;
        let job =
            Submission { owner: "", params, upload, reference: None, points: 1, identity: None, origin, quota: None };
        assert_eq!(queue.add(&job).await.unwrap().unwrap().upload.parts, upload.parts);
    }
    let old_claim = "UPDATE jobs SET state = 'running', attempt = attempt + 1 RETURNING id";
    let claimed = queue.database.write(old_claim, values![]).await.unwrap();
    assert_eq!(claimed.iter().map(|row| row.parse("id").unwrap()).collect::<Vec<Uuid>>(), [plain.id]);
    assert!(queue.claim(ANY, LONG).await.unwrap().is_some() && queue.claim(ANY, LONG).await.unwrap().is_some());
}

fn plain<'a>(params: &'a Params, upload: &'a Upload) -> Submission<'a> {
    Submission {
        owner: "",
        params,
        upload,
        reference: None,
        points: 1,
        identity: None,
        origin: Origin::Body,
        quota: None,
    }
}

fn params(given: serde_json::Value) -> Params {
    Params::new(given.as_object().unwrap()).unwrap()
}

#[tokio::test]
async fn uploads_and_reruns_that_come_at_once_keep_to_the_quota() {
    let (queue, _directory) = queue().await;
    let announced = join_all((0..20).map(|_| announce(&queue, 10, Some(35), LONG))).await;
    assert_eq!(announced.iter().flatten().count(), 3);

    let (params, upload) = (Params::default(), Upload::of_one_cloud(Uuid::new_v4(), None, 10));
    let first = queue.add(&plain(&params, &upload)).await.unwrap().unwrap();
    let rerun = Submission { origin: Origin::Rerun(first.id), quota: Some(65), ..plain(&params, &upload) };
    let reruns = join_all((0..20).map(|_| queue.add(&rerun))).await;
    let accepted: Vec<_> = reruns.into_iter().filter_map(Result::unwrap).collect();
    assert_eq!((accepted.len(), queue.stored_by("").await.unwrap()), (3, 70));
    queue.cancel(accepted[0].id).await.unwrap();
    assert_eq!(queue.stored_by("").await.unwrap(), 60);
}

#[tokio::test]
async fn a_search_ignores_case_in_any_script_and_takes_punctuation_as_it_is() {
    let (queue, _directory) = queue().await;
    let labels = ["Zähler ÖST", "ΟΔΟΣ Мост", "a*b [1] ^-\\ 5%", "axb"];
    for label in labels {
        let upload = Upload::of_one_cloud(Uuid::new_v4(), None, 1);
        queue.add(&plain(&params(serde_json::json!({"label": label})), &upload)).await.unwrap();
    }
    for (search, found) in [
        ("ZÄHLER öst", &labels[..1]),
        ("οδος мОСТ", &labels[1..2]),
        ("A*B [1] ^-\\ 5%", &labels[2..3]),
        ("a?b", &[]),
        ("a.b", &[]),
    ] {
        let jobs = queue.list(&Filter { search: Some(search), ..Filter::default() }, 9).await.unwrap();
        assert_eq!(jobs.iter().map(|job| job.label.as_deref().unwrap()).collect::<Vec<_>>(), found, "{search}");
    }
}

#[tokio::test]
async fn a_worker_of_the_second_release_cannot_claim_a_job_that_needs_a_later_one() {
    let (queue, _directory) = queue().await;
    let known = params(serde_json::json!({"base": "0,0,1,0", "align": "refine", "label": "ground", "format": "csv"}));
    let newer = [serde_json::json!({"surface": "terrain"}), serde_json::json!({"base": "ground"})].map(params);
    assert_eq!([&Params::default(), &known, &newer[0], &newer[1]].map(releases::needed_by), [1, 2, 3, 3]);
    let (earlier, later) = (add(&queue, "").await, add(&queue, "").await);
    queue.database.write("UPDATE jobs SET needs_release = 3 WHERE id = $1", values![later.id]).await.unwrap();
    let old_claim = "UPDATE jobs SET state = 'running', attempt = attempt + 1, modern_attempt = attempt + 1
                     WHERE state = 'queued' RETURNING id";
    let claimed = queue.database.write(old_claim, values![]).await.unwrap();
    assert_eq!(claimed.iter().map(|row| row.parse("id").unwrap()).collect::<Vec<Uuid>>(), [earlier.id]);
    let job = queue.claim(ANY, LONG).await.unwrap().unwrap();
    queue.hand_back(&job, Requeue::at_once(1)).await.unwrap().unwrap();
    assert!(queue.database.write(old_claim, values![]).await.unwrap().is_empty());
}

#[tokio::test]
async fn the_first_release_can_rerun_a_job_of_one_file_and_not_of_several() {
    let (queue, _directory) = queue().await;
    let parts = vec![Part { holds: Holds::Cloud, name: None, bytes: 1 }; 2];
    let two = Upload::of_one_cloud(Uuid::new_v4(), None, 2).divided(parts).unwrap();
    let jobs = [add(&queue, "").await, queue.add(&plain(&Params::default(), &two)).await.unwrap().unwrap()];
    let columns = "owner, state, turn, points, memory, upload_id, upload_bytes, created_at, params";
    let old_rerun = format!("INSERT INTO jobs (id, {columns}) SELECT $1, {columns} FROM jobs WHERE id = $2");
    let [one, several] = jobs.map(|job| queue.database.write(&old_rerun, values![Uuid::new_v4(), job.id]));
    assert!(one.await.is_ok() && matches!(several.await, Err(Error::DatabaseAway(cause)) if cause.contains("upgrade")));
}

#[tokio::test]
async fn a_deleted_reference_keeps_its_row_out_of_sight_until_no_job_needs_it() {
    let (queue, _directory) = queue().await;
    add(&queue, "").await;
    let reference = queue.claim(ANY, LONG).await.unwrap().unwrap();
    let succeed = "UPDATE jobs SET state = 'succeeded', finished_at = 0";
    queue.database.write(succeed, values![]).await.unwrap();
    let (params, upload) = (Params::default(), Upload::of_one_cloud(Uuid::new_v4(), None, 5));
    let comparison = Submission { reference: Some(&reference), ..plain(&params, &upload) };
    let waiting = queue.add(&comparison).await.unwrap().unwrap();

    let old_delete = queue.database.write("DELETE FROM jobs WHERE id = $1", values![reference.id]).await;
    assert!(matches!(old_delete, Err(Error::DatabaseAway(cause)) if cause.contains("reference")));
    assert_eq!(queue.remove(reference.id).await.unwrap().unwrap().upload.id, reference.upload.id);
    assert!(queue.get(reference.id).await.unwrap().is_none() && queue.add(&comparison).await.unwrap().is_none());
    assert_eq!((queue.list(&Filter::default(), 9).await.unwrap().len(), queue.stored_by("").await.unwrap()), (1, 5));
    assert!(queue.older_than(LONG, 9).await.unwrap().is_empty());

    let rows = async || {
        queue.remove_remains(reference.id).await.unwrap();
        queue.database.read("SELECT seq FROM jobs WHERE id = $1", values![reference.id]).await.unwrap().len()
    };
    assert_eq!(rows().await, 1);
    queue.cancel(waiting.id).await.unwrap();
    assert_eq!(rows().await, 0);
}
