//! The memory limit and the cancellation check of one job.
//!
//! A stage reserves its peak before it allocates, and its long loops call [`Budget::check`]. Reservations are made outside
//! parallel code, so what is [`free`](Budget::free) never depends on the number of threads.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::{Error, Observer, Stage, Step};

/// The items that [`Budget::map`] works through between checks.
const RUN: usize = 1024;

pub(crate) struct Budget<'a> {
    observer: &'a dyn Observer,
    limit: u64,
    held: AtomicU64,
}

/// What memory is wanted for, and how a user can make that need less. They are parts of the message if it does not fit.
#[derive(Clone, Copy)]
pub(crate) struct Need {
    pub what: &'static str,
    pub remedy: &'static str,
}

/// Bytes that count against a budget until this is dropped.
#[must_use]
pub(crate) struct Reservation<'a> {
    held: &'a AtomicU64,
    bytes: u64,
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.held.fetch_sub(self.bytes, Relaxed);
    }
}

impl<'a> Budget<'a> {
    pub fn new(limit: u64, observer: &'a dyn Observer) -> Self {
        Self { observer, limit, held: AtomicU64::new(0) }
    }

    /// One that nothing stops.
    pub fn unlimited() -> Self {
        Self::new(u64::MAX, &())
    }

    #[inline]
    pub fn cancelled(&self) -> bool {
        self.observer.cancelled()
    }

    #[inline]
    pub fn check(&self) -> Result<(), Error> {
        if self.cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }

    /// `each` of the numbers below `count`, in order, on all threads and with checks as it goes.
    pub fn map<T: Send + Default>(&self, count: usize, each: impl Fn(usize) -> T + Sync) -> Result<Vec<T>, Error> {
        let mut values = Vec::new();
        values.resize_with(count, T::default);
        values.par_chunks_mut(RUN).enumerate().try_for_each(|(run, values)| {
            self.check().map(|()| (run * RUN..).zip(values).for_each(|(index, value)| *value = each(index)))
        })?;
        Ok(values)
    }

    /// The bytes that are not reserved.
    pub fn free(&self) -> u64 {
        self.limit - self.held.load(Relaxed)
    }

    /// How many items of `bytes` each fit in half of what is free. A stage that can work on a sample sizes it by this.
    pub fn affordable(&self, bytes: usize) -> usize {
        usize::try_from(self.free() / 2).unwrap_or(usize::MAX) / bytes
    }

    /// Sets `bytes` aside, and tells the observer, which may cancel the job if its machine has no room just now.
    pub fn reserve(&self, bytes: usize, Need { what, remedy }: Need) -> Result<Reservation<'_>, Error> {
        let bytes = bytes as u64;
        if bytes > self.free() {
            let [wanted, free, limit] = [bytes, self.free(), self.limit].map(|bytes| bytes as f64 / 1e6);
            return Err(Error::MemoryLimit(format!(
                "{what} needs {wanted:.1} MB, and {free:.1} MB of the limit of {limit:.0} MB are left; {remedy}, or \
                 raise Settings::max_memory"
            )));
        }
        self.observer.memory(self.held.fetch_add(bytes, Relaxed) + bytes);
        let reservation = Reservation { held: &self.held, bytes };
        self.check().map(|()| reservation)
    }

    /// The observer for a part of the job, whose progress runs `from` one share of the whole `to` another. What that part
    /// holds is reported on top of what is reserved here.
    pub fn part(&self, from: f64, to: f64) -> impl Observer + '_ {
        Part { budget: self, from, to }
    }
}

struct Part<'a> {
    budget: &'a Budget<'a>,
    from: f64,
    to: f64,
}

impl Observer for Part<'_> {
    fn progress(&self, stage: Stage, fraction: f64) {
        self.budget.observer.progress(stage, self.from + (self.to - self.from) * fraction);
    }

    fn step(&self, step: Step) {
        self.budget.observer.step(step);
    }

    fn memory(&self, bytes: u64) {
        self.budget.observer.memory(self.budget.held.load(Relaxed).saturating_add(bytes));
    }

    fn cancelled(&self) -> bool {
        self.budget.cancelled()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NEED: Need = Need { what: "sorting", remedy: "sort less" };

    struct Last(AtomicU64);

    impl Observer for Last {
        fn memory(&self, bytes: u64) {
            self.0.store(bytes, Relaxed);
        }
    }

    #[test]
    fn reservations_add_up_until_they_are_dropped() {
        let heard = Last(AtomicU64::new(0));
        let budget = Budget::new(5_000_000, &heard);
        let first = budget.reserve(3_000_000, NEED).unwrap();
        let refusal = budget.reserve(2_500_000, NEED).map(drop).unwrap_err().to_string();
        assert!(refusal.starts_with("sorting needs 2.5 MB, and 2.0 MB of the limit of 5 MB are left; sort less"));

        let part = budget.part(0.0, 1.0);
        drop(Budget::new(budget.free(), &part).reserve(1_000_000, NEED).unwrap());
        assert_eq!(heard.0.load(Relaxed), 4_000_000);
        drop(first);
        assert_eq!(budget.free(), 5_000_000);
    }
}
