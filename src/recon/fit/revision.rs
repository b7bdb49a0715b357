//! Lets a change of the indicator through only where it makes the surface simpler.
//!
//! A proposal is undone node by node wherever that leaves the topology alone. What remains are the few places where it
//! really opens, closes or cuts something. Each is kept if it raises the Euler number, and undone if not.

use std::collections::{BinaryHeap, VecDeque};

use glam::{IVec3, Vec3};
use rustc_hash::FxHashMap;

use super::around::{Around, Place};
use super::topology;
use crate::recon::Error;
use crate::recon::space::Dimension;
use crate::recon::space::grid::{Grid, NodeSet, SIDE, offset_of};
use crate::recon::watch::Watch;

/// The size, in cells, of the value left at a node that ends on the other side than its value says.
const OVERRULED: f32 = 0.25;

/// The bits of the 27 nodes around a node that share only a corner of a cell with it.
const DIAGONAL: u32 = 0o505_000_505;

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
        let Revision { grid, inside, .. } = self.revision;
        let (mut cut, mut ends) = (FxHashMap::<usize, NodeSet>::default(), Vec::new());
        self.nodes.iter().for_each(|&(slot, index)| cut.entry(slot).or_default().insert(index));
        let open = |slot: usize| inside[slot] & !cut.get(&slot).copied().unwrap_or_default();
        for &place in self.nodes {
            let around = Around::new(grid, place);
            ends.extend(around.places(around.bits(open) & !DIAGONAL));
        }
        let Some(&(slot, index)) = ends.iter().min() else { return false };
        let mut start = NodeSet::default();
        start.insert(index);
        // The flood goes block by block. Each has the nodes that it may still reach.
        let (mut queue, mut unreached) = (VecDeque::from([(slot, start)]), FxHashMap::default());
        while let Some((slot, seeds)) = queue.pop_front() {
            let within = || open(slot) & NodeSet::ball(self.middle - grid.corner(slot), radius + 1.0);
            let rest: &mut NodeSet = unreached.entry(slot).or_insert_with(within);
            if !(seeds & *rest).any() {
                continue;
            }
            let reached = (seeds & *rest).flooded_by(*rest, NodeSet::dilated_across_edges);
            *rest = *rest & !reached;
            ends.retain(|&(other, index)| other != slot || !reached.contains(index));
            if ends.is_empty() {
                return true;
            }
            for (step, seeds) in reached.spills() {
                queue.extend(grid.slot(grid.blocks()[slot] + step).map(|slot| (slot, seeds)));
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

    /// Flips a node, and returns the change in the surface's Euler number, times four.
    fn toggle(&mut self, place: Place) -> i32 {
        let change = topology::euler_change(Around::new(self.grid, place).bits(|slot| self.inside[slot]));
        self.inside[place.0].toggle(place.1);
        change
    }

    fn undo_simple_nodes(&mut self, watch: &Watch) -> Result<(), Error> {
        let len = self.grid.block_len();
        let entry = |(slot, index): Place| (self.values[slot * len + index].abs().to_bits(), slot as u32, index as u16);
        let differences = self.differences();
        // The nodes that differ and are not in the queue.
        let mut stuck = vec![NodeSet::default(); differences.len()];
        let all = differences
            .iter()
            .enumerate()
            .filter(|(_, nodes)| nodes.any())
            .flat_map(|(slot, nodes)| nodes.iter().map(move |index| (slot, index)));
        let mut queue: BinaryHeap<_> = all.map(entry).collect();
        while let Some((_, slot, index)) = queue.pop() {
            watch.check()?;
            let (slot, index) = (slot as usize, usize::from(index));
            let around = Around::new(self.grid, (slot, index));
            let inside = around.bits(|slot| self.inside[slot]);
            if !topology::is_simple(inside, around.present & !inside) {
                stuck[slot].insert(index);
                continue;
            }
            self.inside[slot].toggle(index);
            for (slot, index) in around.places(around.bits(|slot| stuck[slot])) {
                stuck[slot].toggle(index);
                queue.push(entry((slot, index)));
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
            let around = Around::new(self.grid, place);
            for (slot, index) in around.places(around.bits(|slot| set[slot])) {
                set[slot].toggle(index);
                found.push((slot, index));
            }
        }
        found
    }
}
