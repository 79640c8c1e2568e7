//! A rising fit to measured lengths, which allows for scatter, stops and flat sections.

use std::ops::Range;

/// Pressures within this fraction of the table's range count as one, such as those measured while
/// inflating and while deflating.
const SAME_PRESSURE: f64 = 0.01;

/// An end of the table is a mechanical stop if the length changes by at most the first fraction of
/// the stroke, over at least the second fraction of the pressure range.
const STOP: [f64; 2] = [0.01, 0.03];
/// An inner section whose length changes as little as at a stop counts as flat if it covers this
/// fraction of the pressure range.
const FLAT: f64 = 0.1;

/// The mean of neighbouring points that the fit has pooled.
#[derive(Debug, Clone, Copy)]
struct Pool {
    kpa: f64,
    mm: f64,
    count: f64,
}

impl Pool {
    fn join(self, other: Self) -> Self {
        let count = self.count + other.count;
        let mean = |ours: f64, theirs: f64| ours + (theirs - ours) * other.count / count;
        Self { kpa: mean(self.kpa, other.kpa), mm: mean(self.mm, other.mm), count }
    }
}

/// The least-squares rising fit, by pooling adjacent violators. Each pool comes with its levels' indices.
fn pooled(levels: &[Pool]) -> Vec<(Pool, Range<usize>)> {
    let mut pools: Vec<(Pool, Range<usize>)> = Vec::new();
    for (index, &level) in levels.iter().enumerate() {
        let (mut pool, mut start) = (level, index);
        while let Some((last, indices)) = pools.pop_if(|(last, _)| last.mm >= pool.mm) {
            (pool, start) = (last.join(pool), indices.start);
        }
        pools.push((pool, start..index + 1));
    }
    pools
}

/// The levels between the mechanical stops. At a stop, only the first pressure that reaches it is
/// kept.
fn between_stops(levels: &[Pool]) -> Option<Range<usize>> {
    let pools = pooled(levels);
    let (bottom, top, last) = (pools.first()?.0.mm, pools.last()?.0.mm, levels.len() - 1);
    let (tolerance, min_width) =
        (STOP[0] * (top - bottom), STOP[1] * (levels[last].kpa - levels[0].kpa));
    let leaves = pools.iter().rfind(|(pool, _)| pool.mm <= bottom + tolerance)?.1.end - 1;
    let arrives = pools.iter().find(|(pool, _)| pool.mm >= top - tolerance)?.1.start;
    let start = if levels[leaves].kpa - levels[0].kpa >= min_width { leaves } else { 0 };
    let end = if levels[last].kpa - levels[arrives].kpa >= min_width { arrives } else { last };
    (start < end).then_some(start..end + 1)
}

/// A pool is treated as scatter and gets one knot at its centre. A flat section gets a knot at each
/// end.
fn pool_knots(levels: &[Pool]) -> Vec<[f64; 2]> {
    let pools = pooled(levels);
    let (Some((bottom, _)), Some((top, _))) = (pools.first(), pools.last()) else {
        return Vec::new();
    };
    let (tolerance, span) =
        (STOP[0] * (top.mm - bottom.mm), levels[levels.len() - 1].kpa - levels[0].kpa);
    let knots = pools.iter().enumerate().flat_map(|(index, (pool, members))| {
        let (from, to) = (levels[members.start].kpa, levels[members.end - 1].kpa);
        let is_flat = to - from >= FLAT * span
            && levels[members.clone()].iter().all(|level| (level.mm - pool.mm).abs() <= tolerance);
        match (pools[..index].last(), pools.get(index + 1)) {
            (Some((below, _)), Some((above, _))) if is_flat => {
                // The section must still rise, so that each length has one pressure.
                let rise = tolerance.min(pool.mm - below.mm).min(above.mm - pool.mm) / 4.0;
                vec![[from, pool.mm - rise], [to, pool.mm + rise]]
            }
            _ => vec![[pool.kpa, pool.mm]],
        }
    });
    knots.collect()
}

/// Fits strictly rising knots to the points. Each point and each knot is a pair of kPa and mm.
pub(super) fn rising_knots(points: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    let mut points: Vec<_> = points.map(|[kpa, mm]| Pool { kpa, mm, count: 1.0 }).collect();
    points.sort_by(|a, b| a.kpa.total_cmp(&b.kpa));
    let (Some(lowest), Some(highest)) = (points.first(), points.last()) else { return Vec::new() };
    let (width, mut levels, mut rest) =
        (SAME_PRESSURE * (highest.kpa - lowest.kpa), Vec::new(), &points[..]);
    while let Some(first) = rest.first() {
        let (same, later) =
            rest.split_at(rest.partition_point(|point| point.kpa <= first.kpa + width));
        levels.extend(same.iter().copied().reduce(Pool::join));
        rest = later;
    }
    let Some(Range { start, end }) = between_stops(&levels) else { return Vec::new() };
    let mut knots = pool_knots(&levels[start..end]);
    let lengths = points.iter().map(|point| point.mm);
    let (shortest, longest) =
        (lengths.clone().fold(f64::MAX, f64::min), lengths.fold(f64::MIN, f64::max));
    // Pooling moved the end knots inwards. Extend them again, but only within the measured lengths.
    let last = knots.len().saturating_sub(1);
    for (is_free, at, next, kpa) in [
        (start == 0, 0, 1, lowest.kpa),
        (end == levels.len(), last, last.saturating_sub(1), highest.kpa),
    ] {
        if is_free && last > 0 {
            let (from, to) = (knots[at], knots[next]);
            let mm = from[1] + (kpa - from[0]) * (to[1] - from[1]) / (to[0] - from[0]);
            knots[at] = [kpa, mm.clamp(shortest, longest)];
        }
    }
    knots
}
