//! Lets a change of the indicator through only where it makes the surface simpler.
//!
//! A proposal is undone node by node wherever that leaves the topology alone. What remains are the few places where it
//! really opens, closes or cuts something. Each is kept if it raises the Euler number, and undone if not.

use std::collections::{BinaryHeap, VecDeque};

use glam::{IVec3, Vec3};
use rustc_hash::FxHashSet;

use super::topology;
use crate::recon::Error;
use crate::recon::space::Dimension;
use crate::recon::space::grid::{Grid, NodeSet, SIDE, index_of, offset_of};
use crate::recon::watch::Watch;

/// A slot and an index within its block.
type Place = (usize, usize);

/// The size, in cells, of the value left at a node that ends on the other side than its value says.
const OVERRULED: f32 = 0.25;

/// The bits of the 27 nodes around a node that share only a corner of a cell with it.
const DIAGONAL: [usize; 8] = [0, 2, 6, 8, 18, 20, 24, 26];

/// A change that would make the surface simpler.
pub struct Change<'a> {
    revision: &'a Revision<'a>,
    nodes: &'a [Place],
    pub middle: Vec3,
}

impl Change<'_> {
    /// How many nodes it flips: the area of the membrane that it adds, or of the cut that it makes.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Whether the inside nodes beside a cut still connect within `radius` of it, so that it opens a small loop and
    /// severs nothing.
    pub fn is_bypassed(&self, radius: f32) -> bool {
        let revision = self.revision;
        let beside = |place: Place| {
            let around = revision.around(place).into_iter().enumerate();
            let touching = around.filter_map(|(bit, other)| other.filter(|_| !DIAGONAL.contains(&bit)));
            touching
                .filter(|&(slot, index)| revision.inside[slot].contains(index) && !self.nodes.contains(&(slot, index)))
        };
        let mut ends: FxHashSet<Place> = self.nodes.iter().flat_map(|&place| beside(place)).collect();
        let mut queue: VecDeque<Place> = ends.iter().min().copied().into_iter().collect();
        let mut seen: FxHashSet<Place> = queue.iter().copied().collect();
        while let Some(place) = queue.pop_front() {
            if ends.remove(&place) && ends.is_empty() {
                return true;
            }
            if revision.node(place).as_vec3().distance(self.middle) < radius {
                queue.extend(beside(place).filter(|&other| seen.insert(other)));
            }
        }
        false
    }
}

/// An indicator on its way from a proposal back to `wanted`.
pub struct Revision<'a> {
    pub grid: &'a Grid,
    /// Nodes with large values are undone first, so what is kept lies where the field is least sure.
    pub values: &'a mut [f32],
    pub wanted: &'a [NodeSet],
    pub inside: Vec<NodeSet>,
}

impl Revision<'_> {
    /// Returns the indicator. `allowed` may veto a change.
    pub fn settle(mut self, allowed: impl Fn(&Change) -> bool, watch: &Watch) -> Result<Vec<NodeSet>, Error> {
        self.undo_simple_nodes(watch)?;
        let mut unseen = self.differences();
        for slot in 0..unseen.len() {
            while unseen[slot].any()
                && let Some(index) = unseen[slot].iter().next()
            {
                watch.check()?;
                let change = self.take_connected((slot, index), &mut unseen);
                let lost: i32 = change.iter().map(|&place| -self.toggle(place)).sum();
                let simpler = lost > 0 || self.grid.dimension == Dimension::Two;
                let middle = change.iter().map(|&place| self.node(place).as_vec3()).sum::<Vec3>() / change.len() as f32;
                if simpler && allowed(&Change { revision: &self, nodes: &change, middle }) {
                    change.iter().for_each(|&(slot, index)| self.inside[slot].toggle(index));
                }
            }
        }
        self.undo_simple_nodes(watch)?;
        for (slot, nodes) in self.differences().into_iter().enumerate().filter(|(_, nodes)| nodes.any()) {
            for index in nodes.iter() {
                let value = if self.inside[slot].contains(index) { -OVERRULED } else { OVERRULED };
                self.values[slot * self.grid.block_len() + index] = value;
            }
        }
        Ok(self.inside)
    }

    fn differences(&self) -> Vec<NodeSet> {
        self.inside.iter().zip(self.wanted).map(|(&now, &wanted)| now ^ wanted).collect()
    }

    fn node(&self, (slot, index): Place) -> IVec3 {
        self.grid.blocks()[slot] * SIDE as i32 + offset_of(index)
    }

    /// The 27 nodes around a node, x running fastest.
    fn around(&self, place: Place) -> [Option<Place>; 27] {
        let (node, mut around) = (self.node(place), [None; 27]);
        let mut last = (node >> 3, Some(place.0));
        for (bit, entry) in around.iter_mut().enumerate() {
            let other = node + IVec3::new(bit as i32 % 3, bit as i32 / 3 % 3, bit as i32 / 9) - 1;
            if other >> 3 != last.0 {
                last = (other >> 3, if other >> 3 == node >> 3 { Some(place.0) } else { self.grid.slot(other >> 3) });
            }
            *entry = last
                .1
                .filter(|_| self.grid.dimension == Dimension::Three || other.z == 0)
                .map(|slot| (slot, index_of(other & 7)));
        }
        around
    }

    /// Those of the nodes around that are inside, and those that are outside, as bits.
    fn pattern(&self, around: &[Option<Place>; 27]) -> (u32, u32) {
        let present = around.iter().enumerate().filter_map(|(bit, place)| Some((1 << bit, (*place)?)));
        present.fold((0, 0), |(inside, outside), (bit, (slot, index))| {
            if self.inside[slot].contains(index) { (inside | bit, outside) } else { (inside, outside | bit) }
        })
    }

    /// Flips a node, and returns the change in the surface's Euler number, times four.
    fn toggle(&mut self, place: Place) -> i32 {
        let change = topology::euler_change(self.pattern(&self.around(place)).0);
        self.inside[place.0].toggle(place.1);
        change
    }

    fn undo_simple_nodes(&mut self, watch: &Watch) -> Result<(), Error> {
        let len = self.grid.block_len();
        let entry = |(slot, index): Place| (self.values[slot * len + index].abs().to_bits(), slot as u32, index as u16);
        let mut queued = self.differences();
        let all = queued
            .iter()
            .enumerate()
            .filter(|(_, nodes)| nodes.any())
            .flat_map(|(slot, nodes)| nodes.iter().map(move |index| (slot, index)));
        let mut queue: BinaryHeap<_> = all.map(entry).collect();
        while let Some((_, slot, index)) = queue.pop() {
            watch.check()?;
            let (slot, index) = (slot as usize, usize::from(index));
            queued[slot].toggle(index);
            let around = self.around((slot, index));
            let (inside, outside) = self.pattern(&around);
            if !topology::is_simple(inside, outside) {
                continue;
            }
            self.inside[slot].toggle(index);
            for (slot, index) in around.into_iter().flatten() {
                if self.inside[slot].contains(index) != self.wanted[slot].contains(index)
                    && !queued[slot].contains(index)
                {
                    queued[slot].insert(index);
                    queue.push(entry((slot, index)));
                }
            }
        }
        Ok(())
    }

    /// Removes from `set`, and returns, the nodes that connect to `seed` within it.
    fn take_connected(&self, seed: Place, set: &mut [NodeSet]) -> Vec<Place> {
        set[seed.0].toggle(seed.1);
        let (mut found, mut next) = (vec![seed], 0);
        while let Some(&place) = found.get(next) {
            next += 1;
            for (slot, index) in self.around(place).into_iter().flatten() {
                if set[slot].contains(index) {
                    set[slot].toggle(index);
                    found.push((slot, index));
                }
            }
        }
        found
    }
}
