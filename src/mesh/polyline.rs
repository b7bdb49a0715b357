//! Directed segments joined into curves.

/// Vertices in order; a closed curve ends with its first vertex again.
pub(crate) struct Polyline(pub Vec<u32>);

impl Polyline {
    pub fn is_closed(&self) -> bool {
        self.0.first() == self.0.last()
    }
}

/// Joins segments end to start, using each once. Open curves come first.
pub(crate) fn polylines(segments: &[[u32; 2]], vertices: usize) -> Vec<Polyline> {
    let (mut leaving, mut entered) = (vec![Vec::new(); vertices], vec![false; vertices]);
    for &[from, to] in segments {
        leaving[from as usize].push(to);
        entered[to as usize] = true;
    }
    let starts = || segments.iter().map(|&[from, _]| from);
    let follow = |start: u32| {
        let mut curve = vec![start, leaving[start as usize].pop()?];
        while let Some(&last) = curve.last().filter(|&&last| last != start)
            && let Some(next) = leaving[last as usize].pop()
        {
            curve.push(next);
        }
        Some(Polyline(curve))
    };
    starts().filter(|&start| !entered[start as usize]).chain(starts()).filter_map(follow).collect()
}
