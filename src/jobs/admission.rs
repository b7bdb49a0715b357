//! Decides which job a worker may take next, from what it is running.
//!
//! Jobs start in turn while slots and memory last. When the next one must wait, smaller jobs may pass it, but only as
//! long as a job that started in turn is still running: after that the worker empties, so the large job cannot starve.

use std::sync::{Arc, Mutex};

use super::lease::Claim;
use super::lock;

pub(super) struct Admission {
    slots: usize,
    memory: u64,
    /// Jobs that need no more bytes than this may use one extra slot.
    small: u64,
    running: Vec<Reservation>,
    issued: u64,
}

/// Names a running job's share of the worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Ticket(u64);

struct Reservation {
    ticket: Ticket,
    memory: u64,
    in_turn: bool,
}

impl Admission {
    pub(super) fn new(slots: usize, memory: u64, small: u64) -> Self {
        Self { slots, memory, small, running: Vec::new(), issued: 0 }
    }

    /// What to ask of the queue, in order of preference.
    pub(super) fn claims(&self) -> Vec<Claim> {
        let free = self.free();
        let may_pass = self.running.iter().any(|job| job.in_turn);
        match self.running.len() {
            // A job that wants more than the worker has is coarsened to fit, or refused.
            0 => vec![Claim::Next(u64::MAX)],
            busy if busy < self.slots && may_pass => vec![Claim::Next(free), Claim::Passing(free)],
            busy if busy < self.slots => vec![Claim::Next(free)],
            busy if busy == self.slots && may_pass => vec![Claim::Passing(free.min(self.small))],
            _ => Vec::new(),
        }
    }

    fn admit(&mut self, claim: Claim, memory: u64) -> Ticket {
        self.issued += 1;
        let (ticket, in_turn) = (Ticket(self.issued), matches!(claim, Claim::Next(_)));
        self.running.push(Reservation { ticket, memory: memory.min(self.memory), in_turn });
        ticket
    }

    /// Raises a reservation to what the job turned out to need, if there is room.
    fn grow(&mut self, ticket: Ticket, memory: u64) -> bool {
        let (free, memory) = (self.free(), memory.min(self.memory));
        let job = self.running.iter_mut().find(|job| job.ticket == ticket && memory <= job.memory + free);
        job.map(|job| job.memory = job.memory.max(memory)).is_some()
    }

    fn release(&mut self, ticket: Ticket) {
        self.running.retain(|job| job.ticket != ticket);
    }

    fn free(&self) -> u64 {
        self.memory.saturating_sub(self.running.iter().map(|job| job.memory).sum())
    }
}

/// A running job's place on its worker, which is freed when it is dropped.
pub(super) struct Slot {
    admission: Arc<Mutex<Admission>>,
    ticket: Ticket,
}

impl Slot {
    pub(super) fn take(admission: &Arc<Mutex<Admission>>, claim: Claim, memory: u64) -> Self {
        Self { admission: admission.clone(), ticket: lock(admission).admit(claim, memory) }
    }

    /// Whether the job may go on to hold `memory` bytes.
    pub(super) fn grow(&self, memory: u64) -> bool {
        lock(&self.admission).grow(self.ticket, memory)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        lock(&self.admission).release(self.ticket);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_idle_worker_takes_a_job_of_any_size_and_then_nothing_beside_it() {
        let mut worker = Admission::new(2, 1000, 10);
        assert_eq!(worker.claims(), [Claim::Next(u64::MAX)]);
        worker.admit(Claim::Next(u64::MAX), 5000);
        assert_eq!(worker.claims(), [Claim::Next(0), Claim::Passing(0)]);
    }

    #[test]
    fn a_full_worker_keeps_one_slot_for_a_small_job() {
        let mut worker = Admission::new(1, 1000, 10);
        worker.admit(Claim::Next(u64::MAX), 600);
        assert_eq!(worker.claims(), [Claim::Passing(10)]);
        worker.admit(Claim::Passing(10), 5);
        assert_eq!(worker.claims(), []);
    }

    #[test]
    fn passing_stops_when_the_job_that_held_up_the_queue_ends() {
        let mut worker = Admission::new(4, 1000, 10);
        let large = worker.admit(Claim::Next(u64::MAX), 900);
        worker.admit(Claim::Passing(100), 50);
        assert_eq!(worker.claims(), [Claim::Next(50), Claim::Passing(50)]);
        worker.release(large);
        assert_eq!(worker.claims(), [Claim::Next(950)]);
    }

    #[test]
    fn a_reservation_grows_only_into_free_memory() {
        let mut worker = Admission::new(2, 1000, 10);
        let (first, second) = (worker.admit(Claim::Next(u64::MAX), 600), worker.admit(Claim::Next(400), 100));
        assert!(worker.grow(second, 400));
        assert!(!worker.grow(second, 401));
        worker.release(first);
        assert!(worker.grow(second, 5000));
    }
}
