//! What a round has done, kept so that any of it can be taken back.
//!
//! Collapses that share no triangle commute. So one can be taken back alone, once the later ones on its triangles are.

use std::cmp::Reverse;

use glam::DVec3;

use super::surface::Surface;

/// The owner of a triangle that no collapse has changed.
const UNCHANGED: u16 = u16::MAX;

/// The most triangles in a block. Its triangles and its collapses are numbered in 16 bits.
pub(super) const BLOCK: usize = 1 << 14;

/// A collapse of `edge[1]` into `edge[0]`.
pub(super) struct Collapse {
    pub edge: [u32; 2],
    /// Where `edge[0]` is not: its new place before the collapse is made, its old one after.
    pub place: DVec3,
    /// How far up the round's costs it came.
    pub level: u16,
    /// How many faces it removes; none once it has been taken back.
    pub faces: u8,
}

/// What one collapse did to one triangle.
#[derive(Clone, Copy)]
struct Change {
    triangle: u16,
    /// The collapse that had last changed it.
    owner: u16,
    /// Whether it had the vertex that went.
    rejoined: bool,
}

/// The collapses of one block, in order.
pub(super) struct Log {
    pub collapses: Vec<Collapse>,
    /// For each collapse, where its `changes` and its `vanished` start.
    starts: Vec<[u32; 2]>,
    changes: Vec<Change>,
    vanished: Vec<(u16, [u32; 3])>,
    /// For each triangle, the collapse that last changed it.
    owners: Vec<u16>,
}

impl Log {
    pub fn new(triangles: usize) -> Self {
        let owners = vec![UNCHANGED; triangles];
        Self { collapses: Vec::new(), starts: Vec::new(), changes: Vec::new(), vanished: Vec::new(), owners }
    }

    pub fn begin(&mut self, collapse: Collapse) {
        self.starts.push([self.changes.len() as u32, self.vanished.len() as u32]);
        self.collapses.push(collapse);
    }

    #[inline]
    pub fn change(&mut self, triangle: u32, rejoined: bool) {
        let owner = std::mem::replace(&mut self.owners[triangle as usize], self.collapses.len() as u16 - 1);
        self.changes.push(Change { triangle: triangle as u16, owner, rejoined });
    }

    pub fn vanish(&mut self, triangle: u32, corners: [u32; 3]) {
        self.change(triangle, false);
        self.vanished.push((triangle as u16, corners));
    }
}

/// The logs of all blocks.
pub(super) struct History {
    logs: Vec<Log>,
    /// How many faces are gone.
    pub removed: usize,
    /// For each triangle, whether it has changed since the surface was last checked.
    pub suspects: Vec<bool>,
}

impl History {
    /// Moves the vertices as the logs say.
    pub fn new(mut logs: Vec<Log>, surface: &mut Surface) -> Self {
        let mut removed = 0;
        for collapse in logs.iter_mut().flat_map(|log| &mut log.collapses) {
            std::mem::swap(&mut collapse.place, &mut surface.vertices[collapse.edge[0] as usize].position);
            removed += usize::from(collapse.faces);
        }
        let suspects = logs.iter().flat_map(|log| &log.owners).map(|&owner| owner != UNCHANGED).collect();
        Self { logs, removed, suspects }
    }

    /// Whether a triangle differs from what it was before the round.
    pub fn has_changed(&self, triangle: usize) -> bool {
        self.logs[triangle / BLOCK].owners[triangle % BLOCK] != UNCHANGED
    }

    /// Takes back the costliest collapses, for as long as `excess` faces stay removed.
    pub fn trim(&mut self, excess: usize, surface: &mut Surface) {
        if self.removed <= excess {
            return;
        }
        let levels = self.logs.iter().enumerate().flat_map(|(block, log)| {
            log.collapses.iter().enumerate().map(move |(index, collapse)| Reverse((collapse.level, index, block)))
        });
        let mut order: Vec<_> = levels.collect();
        order.sort_unstable();
        for Reverse((_, index, block)) in order {
            if self.removed - usize::from(self.logs[block].collapses[index].faces) < excess {
                break;
            }
            self.undo(block, index, surface);
        }
    }

    /// Takes back the collapse that last changed a triangle, and returns its edge.
    pub fn take_back(&mut self, triangle: usize, surface: &mut Surface) -> Option<[u32; 2]> {
        let (block, mut pending) = (triangle / BLOCK, Vec::new());
        let culprit = self.has_changed(triangle).then(|| self.logs[block].owners[triangle % BLOCK])?;
        pending.push(culprit);
        while let Some(&index) = pending.last() {
            let log = &self.logs[block];
            let changes = &log.changes[log.run(index.into(), 0, log.changes.len())];
            match changes.iter().map(|change| log.owners[usize::from(change.triangle)]).find(|&owner| owner != index) {
                Some(later) => pending.push(later),
                None => {
                    self.undo(block, index.into(), surface);
                    pending.pop();
                }
            }
        }
        Some(self.logs[block].collapses[usize::from(culprit)].edge)
    }

    /// Takes back a collapse that is the last on all of its triangles.
    fn undo(&mut self, block: usize, index: usize, surface: &mut Surface) {
        let (log, first) = (&mut self.logs[block], block * BLOCK);
        let collapse = &mut log.collapses[index];
        let [kept, gone] = collapse.edge;
        surface.vertices[kept as usize].position = collapse.place;
        self.removed -= usize::from(std::mem::take(&mut collapse.faces));
        for change in &log.changes[log.run(index, 0, log.changes.len())] {
            let triangle = usize::from(change.triangle);
            (log.owners[triangle], self.suspects[first + triangle]) = (change.owner, true);
            let corners = &mut surface.triangles[first + triangle];
            *corners = corners.map(|corner| if change.rejoined && corner == kept { gone } else { corner });
        }
        for &(triangle, corners) in &log.vanished[log.run(index, 1, log.vanished.len())] {
            surface.triangles[first + usize::from(triangle)] = corners;
        }
    }

    /// Merges what the collapsed vertices knew.
    pub fn settle(self, surface: &mut Surface) {
        for collapse in self.logs.iter().flat_map(|log| &log.collapses).filter(|collapse| collapse.faces > 0) {
            let [kept, gone] = collapse.edge.map(|end| end as usize);
            surface.vertices[kept].quadric = surface.vertices[kept].quadric + surface.vertices[gone].quadric;
        }
    }
}

impl Log {
    /// A collapse's share of its `changes` (`list` 0) or its `vanished` (1), which has `length` entries.
    fn run(&self, collapse: usize, list: usize, length: usize) -> std::ops::Range<usize> {
        self.starts[collapse][list] as usize..self.starts.get(collapse + 1).map_or(length, |next| next[list] as usize)
    }
}
