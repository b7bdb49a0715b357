//! Two-colours a graph whose edges ask for equal colours (positive weight) or different ones (negative weight).
//!
//! The least total weight of unmet edges is NP-hard to find. The graph is contracted along its surest edges down to a
//! few nodes, and on the way back each cluster flips if that lowers the cost. Further cycles contract in other orders
//! without changing the colouring, so that other clusters get to flip; the cost never rises.

use rayon::prelude::*;

use crate::recon::Error;
use crate::recon::space::scramble;
use crate::recon::watch::Watch;

/// Cycles after the first. They stop early once two in a row gain nothing.
const MOST_CYCLES: usize = 8;

/// Links that those cycles may visit in all, though two always run. A graph larger than this is mostly clutter.
const WORK: usize = 2_000_000;

/// Costs, as shares of the total weight, that are not worth another cycle, and do not count as a gain.
const NEGLIGIBLE: (f64, f64) = (1e-4, 2e-5);

/// The share of the nodes that join a neighbour in each round.
const JOINING: f32 = 0.6;

/// Nodes that one task visits at the least; smaller tasks cost more to hand over than to run.
const TASK: usize = 1024;

/// The most tasks that contract a graph. Each holds a word for every cluster.
const CONTRACTING_TASKS: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub ends: [u32; 2],
    pub weight: f32,
    /// The part of the weight that is sure enough to contract along.
    pub evidence: f32,
}

/// Each node's edges, stored from both ends.
pub struct Graph {
    starts: Vec<u32>,
    links: Vec<Link>,
}

#[derive(Clone, Copy, Default)]
struct Link {
    to: u32,
    weight: f32,
    evidence: f32,
}

/// A node's cluster, and whether its colour is the opposite of the cluster's.
#[derive(Clone, Copy)]
struct Membership {
    cluster: u32,
    opposite: bool,
}

impl Graph {
    pub fn new(nodes: usize, edges: &[Edge]) -> Self {
        let mut starts = vec![0; nodes + 1];
        edges.iter().flat_map(|edge| edge.ends).for_each(|end| starts[end as usize] += 1);
        (1..=nodes).for_each(|node| starts[node] += starts[node - 1]);
        let mut links = vec![Link::default(); 2 * edges.len()];
        for &Edge { ends: [a, b], weight, evidence } in edges {
            for (from, to) in [(a, b), (b, a)] {
                starts[from as usize] -= 1;
                links[starts[from as usize] as usize] = Link { to, weight, evidence };
            }
        }
        Self { starts, links }
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn links(&self, node: usize) -> &[Link] {
        &self.links[self.starts[node] as usize..self.starts[node + 1] as usize]
    }

    /// The total weight of the unmet edges.
    pub fn cost(&self, colours: &[bool]) -> f64 {
        let unmet = |node: usize| {
            let links = self.links(node).iter();
            links.map(|link| (-agreement(link.weight, colours[node], colours[link.to as usize])).max(0.0)).sum::<f32>()
        };
        let costs: Vec<f32> = (0..self.len()).into_par_iter().with_min_len(TASK).map(unmet).collect();
        costs.into_iter().map(f64::from).sum::<f64>() / 2.0
    }

    /// A colouring of low cost.
    pub fn colour(&self, watch: &Watch) -> Result<Vec<bool>, Error> {
        let mut colours = self.cycle(None, 0, watch)?;
        let (mut cost, mut idle) = (self.cost(&colours), 0);
        let total: f64 = self.links.iter().map(|link| f64::from(link.weight.abs())).sum::<f64>() / 2.0;
        for seed in 1..=(WORK / self.links.len().max(1)).clamp(2, MOST_CYCLES) as u64 {
            if idle == 2 || cost <= NEGLIGIBLE.0 * total {
                break;
            }
            colours = self.cycle(Some(colours), seed, watch)?;
            let lowered = self.cost(&colours);
            idle = if lowered < cost - NEGLIGIBLE.1 * total { 0 } else { idle + 1 };
            cost = lowered;
        }
        Ok(colours)
    }

    /// Contracts, colours the smaller graph, and expands again. Given `colours`, the clusters keep to them.
    fn cycle(&self, colours: Option<Vec<bool>>, seed: u64, watch: &Watch) -> Result<Vec<bool>, Error> {
        watch.check()?;
        let (members, clusters) = self.cluster(colours.as_deref(), seed);
        // An improving cycle has nothing more to offer once it all but stops contracting.
        let stalled = clusters == self.len() || colours.is_some() && 20 * clusters > 19 * self.len();
        let mut colours = if stalled {
            colours.unwrap_or_else(|| vec![false; clusters])
        } else {
            let coarse_colours = colours.map(|colours| {
                let mut coarse = vec![false; clusters];
                members.iter().zip(colours).for_each(|(at, colour)| coarse[at.cluster as usize] = colour ^ at.opposite);
                coarse
            });
            let coarse = self.contract(&members, clusters).cycle(coarse_colours, seed, watch)?;
            members.iter().map(|member| coarse[member.cluster as usize] ^ member.opposite).collect()
        };
        self.descend(&mut colours);
        Ok(colours)
    }

    /// Joins nodes to the neighbour that holds the largest share of their evidence, surest first.
    fn cluster(&self, colours: Option<&[bool]>, seed: u64) -> (Vec<Membership>, usize) {
        let worth = |node: usize, link: &Link| match colours {
            None => link.evidence.abs(),
            Some(colours) => {
                let (own, other) = (colours[node], colours[link.to as usize]);
                let jitter =
                    1.0 + (scramble(seed << 40 ^ (node as u64) << 20 ^ u64::from(link.to)) >> 40) as f32 * 6e-8;
                // Odd cycles grow regions of one colour, so that one side of a sheet can flip without the other.
                let allowed = seed.is_multiple_of(2) || own == other;
                if allowed { agreement(link.evidence, own, other).max(0.0) * jitter } else { 0.0 }
            }
        };
        let choices = (0..self.len()).into_par_iter().with_min_len(TASK).map(|node| {
            let (mut total, mut best) = (0.0, (0.0, Link::default()));
            for link in self.links(node) {
                let worth = worth(node, link);
                total += link.evidence.abs();
                if worth > best.0 {
                    best = (worth, *link);
                }
            }
            (if best.0 > 0.0 { best.0 / total } else { 0.0 }, node as u32, best.1)
        });
        let mut choices: Vec<(f32, u32, Link)> = choices.collect();
        choices.retain(|&(share, ..)| share > 0.0);
        choices.par_sort_unstable_by_key(|&(share, node, _)| u64::from(!share.to_bits()) << 32 | u64::from(node));
        // The least sure wait for a later round, when their neighbours' evidence has been pooled.
        choices.truncate((choices.len() as f32 * JOINING).ceil() as usize);

        let (mut members, mut clusters) = (vec![None; self.len()], 0);
        let mut fresh = || {
            clusters += 1;
            Membership { cluster: clusters - 1, opposite: false }
        };
        for (_, node, link) in choices {
            let (node, other) = (node as usize, link.to as usize);
            if members[node].is_none() {
                let host: Membership = *members[other].get_or_insert_with(&mut fresh);
                let differs = colours.map_or(link.evidence < 0.0, |colours| colours[node] != colours[other]);
                members[node] = Some(Membership { opposite: host.opposite ^ differs, ..host });
            }
        }
        // Nodes with no edges left share one cluster, or they would be carried through every later round.
        let mut finished = None;
        let members = members.into_iter().enumerate().map(|(node, member)| match member {
            Some(member) => member,
            None if self.links(node).is_empty() => Membership {
                opposite: colours.is_some_and(|colours| colours[node]),
                ..*finished.get_or_insert_with(&mut fresh)
            },
            None => fresh(),
        });
        let members = members.collect();
        (members, clusters as usize)
    }

    fn contract(&self, members: &[Membership], clusters: usize) -> Self {
        // The nodes by cluster, from a counting sort.
        let (mut firsts, mut order) = (vec![0; clusters + 1], vec![0; self.len()]);
        members.iter().for_each(|member| firsts[member.cluster as usize] += 1);
        (1..=clusters).for_each(|cluster| firsts[cluster] += firsts[cluster - 1]);
        for (node, member) in members.iter().enumerate().rev() {
            firsts[member.cluster as usize] -= 1;
            order[firsts[member.cluster as usize]] = node as u32;
        }
        let groups: Vec<&[u32]> = firsts.windows(2).map(|ends| &order[ends[0]..ends[1]]).collect();
        let tasks = groups.par_chunks(clusters.div_ceil(CONTRACTING_TASKS).max(TASK));
        let parts: Vec<Self> = tasks.map(|groups| self.merge_links(groups, members, clusters)).collect();
        let links = Vec::with_capacity(parts.iter().map(|part| part.links.len()).sum());
        parts.into_iter().fold(Self { starts: vec![0], links }, |mut whole, part| {
            whole.starts.extend(part.starts[1..].iter().map(|start| start + whole.links.len() as u32));
            whole.links.extend(part.links);
            whole
        })
    }

    /// The part of the contracted graph for the clusters whose nodes are `groups`.
    fn merge_links(&self, groups: &[&[u32]], members: &[Membership], clusters: usize) -> Self {
        let (mut starts, mut links) = (vec![0], Vec::<Link>::new());
        // Where the current cluster's link to each other cluster is, if it lies at or after that cluster's start.
        let mut places = vec![u32::MAX; clusters];
        for &group in groups {
            let start = links.len() as u32;
            for &node in group {
                let own = members[node as usize];
                for link in self.links(node as usize) {
                    let other = members[link.to as usize];
                    if other.cluster == own.cluster {
                        continue;
                    }
                    let place = &mut places[other.cluster as usize];
                    if !(start..links.len() as u32).contains(place) {
                        *place = links.len() as u32;
                        links.push(Link { to: other.cluster, ..Link::default() });
                    }
                    links[*place as usize].weight += agreement(link.weight, own.opposite, other.opposite);
                    links[*place as usize].evidence += agreement(link.evidence, own.opposite, other.opposite);
                }
            }
            starts.push(links.len() as u32);
        }
        Self { starts, links }
    }

    /// Flips single nodes while that lowers the cost.
    fn descend(&self, colours: &mut [bool]) {
        let mut pending: Vec<u32> = (0..self.len() as u32).rev().collect();
        // Rounding can give the two ends of an edge that all but cancels opposite signs, and they would flip for ever.
        let mut flips = vec![0u8; self.len()];
        while let Some(node) = pending.pop() {
            let (links, own) = (self.links(node as usize), colours[node as usize]);
            let (mut balance, mut total) = (0.0, 0.0);
            for link in links {
                balance += agreement(link.weight, own, colours[link.to as usize]);
                total += link.weight.abs();
            }
            // The margin keeps rounding from flipping a balanced node back and forth.
            if balance < -1e-3 * total && flips[node as usize] < u8::MAX {
                flips[node as usize] += 1;
                colours[node as usize] = !own;
                pending.extend(links.iter().map(|link| link.to));
            }
        }
    }
}

/// `weight` if the colours are equal, and its negative if not: positive when the edge is met.
#[inline]
fn agreement(weight: f32, a: bool, b: bool) -> f32 {
    f32::from_bits(weight.to_bits() ^ u32::from(a != b) << 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_planted_colouring_is_matched_although_some_edges_lie() {
        let (side, planted) = (40, |node: u32| scramble(node.into()).is_multiple_of(2));
        let pairs =
            (0..side * side).flat_map(|node| [1, side, side + 1].map(|step| [node, (node + step) % (side * side)]));
        let edges = pairs.zip(10_000..).map(|(ends, seed)| {
            let strength =
                if scramble(seed).is_multiple_of(10) { -0.5 } else { 0.5 + (scramble(seed) >> 56) as f32 / 256.0 };
            let weight = agreement(strength, planted(ends[0]), planted(ends[1]));
            Edge { ends, weight, evidence: weight }
        });
        let graph = Graph::new((side * side) as usize, &edges.collect::<Vec<_>>());
        let cost = graph.cost(&graph.colour(&Watch::new(&())).unwrap());
        assert!(cost > 0.0 && cost <= graph.cost(&(0..side * side).map(planted).collect::<Vec<_>>()));
    }
}
