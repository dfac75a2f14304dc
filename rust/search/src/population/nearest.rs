//! For PSObw: the nearest best-half particle to each worst-half one.
//!
//! Both halves are sorted along the axis of widest spread, and tiles of candidates are scanned outwards until that
//! axis alone rules out the rest. In many dimensions it rules out little, and the vectorized scan does the work.

use super::members::Members;
use crate::space::Space;

const TILE: usize = 32;
const GROUP: usize = 4;

/// The particle that each follows: itself in the best half, the nearest best-half one otherwise.
pub fn guides(space: &Space, members: &Members) -> Vec<usize> {
    let mut ranked = members.ranked(0..members.size);
    let scaled = Scaled::new(space, members, ranked[0]);
    let (best, worst) = ranked.split_at_mut(members.size.div_ceil(2));
    let mut guides: Vec<usize> = (0..members.size).collect();
    for (follower, guide) in nearest(&scaled, best, worst) {
        guides[follower] = guide;
    }
    guides
}

/// Positions in the unit box, moved to the best particle and magnified, so that single precision is enough.
struct Scaled {
    width: usize,
    codes: Vec<f32>,
}

impl Scaled {
    fn new(space: &Space, members: &Members, origin: usize) -> Self {
        let width = space.width();
        let scales: Vec<f64> = (0..width).map(|axis| 1.0 / space.span(axis).max(f64::MIN_POSITIVE)).collect();
        let origin = members.points.row(origin);
        let offsets = |row| members.points.row(row).iter().zip(origin).zip(&scales).map(|((x, o), s)| (x - o) * s);
        let all = || (0..members.size).flat_map(offsets);
        let magnification = 1e10 / all().fold(1e-290, |largest: f64, offset| largest.max(offset.abs()));
        Self { width, codes: all().map(|offset| (offset * magnification) as f32).collect() }
    }

    fn row(&self, row: usize) -> &[f32] {
        &self.codes[row * self.width..][..self.width]
    }

    fn widest_axis(&self, rows: &[usize]) -> usize {
        let spread = |axis: usize| rows.iter().take(256).map(|&row| self.row(row)[axis].abs()).sum::<f32>();
        (0..self.width).map(|axis| (spread(axis), axis)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, axis)| axis)
    }

    /// Rows turned into columns, `LENGTH` at a time. The last row fills up the last tile.
    fn tiles<const LENGTH: usize>(&self, rows: &[usize]) -> Vec<[f32; LENGTH]> {
        let column = |rows: &[usize], axis| std::array::from_fn(|lane| self.row(rows[lane.min(rows.len() - 1)])[axis]);
        rows.chunks(LENGTH).flat_map(|rows| (0..self.width).map(move |axis| column(rows, axis))).collect()
    }
}

fn nearest(scaled: &Scaled, candidates: &mut [usize], queries: &mut [usize]) -> Vec<(usize, usize)> {
    let (width, axis) = (scaled.width, scaled.widest_axis(candidates));
    let along = |row: usize| scaled.row(row)[axis];
    candidates.sort_by(|&a, &b| along(a).total_cmp(&along(b)));
    queries.sort_by(|&a, &b| along(a).total_cmp(&along(b)));
    let (tiles, groups) = (scaled.tiles::<TILE>(candidates), scaled.tiles::<GROUP>(queries));
    let tile_count = tiles.len() / width;
    let mut pairs = Vec::with_capacity(queries.len());
    for (rows, group) in queries.chunks(GROUP).zip(groups.chunks(width)) {
        let middle = (candidates.partition_point(|&row| along(row) < group[axis][0]) / TILE).min(tile_count - 1);
        let mut found = [(f32::INFINITY, 0); GROUP];
        let mut visit = |index: usize| {
            let tile = &tiles[index * width..][..width];
            let gap =
                |query: usize| (tile[axis][0] - group[axis][query]).max(group[axis][query] - tile[axis][TILE - 1]);
            let worthwhile = (0..GROUP).any(|query| gap(query).max(0.0).powi(2) < found[query].0);
            if worthwhile {
                scan(tile, group, index * TILE, &mut found);
            }
            worthwhile
        };
        (middle..tile_count).all(&mut visit);
        (0..middle).rev().all(&mut visit);
        pairs.extend(rows.iter().zip(found).map(|(&row, (_, place))| (row, candidates[place])));
    }
    pairs
}

vectorized! {
    fn scan(tile: &[[f32; TILE]], group: &[[f32; GROUP]], first_place: usize, found: &mut [(f32, usize); GROUP]) {
        let [mut a, mut b, mut c, mut d] = [[0.0f32; TILE]; GROUP];
        for (candidates, queries) in tile.iter().zip(group) {
            for lane in 0..TILE {
                a[lane] += (candidates[lane] - queries[0]).powi(2);
                b[lane] += (candidates[lane] - queries[1]).powi(2);
                c[lane] += (candidates[lane] - queries[2]).powi(2);
                d[lane] += (candidates[lane] - queries[3]).powi(2);
            }
        }
        for (distances, found) in [a, b, c, d].iter().zip(found) {
            if distances.iter().fold(false, |any, &distance| any | (distance < found.0)) {
                for (lane, &distance) in distances.iter().enumerate() {
                    if distance < found.0 {
                        *found = (distance, first_place + lane);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn agrees_with_trying_every_pair() {
        let mut random = Random::new(3);
        for (width, count) in [(1, 2), (1, 301), (2, 700), (3, 65), (40, 300)] {
            let scaled = Scaled { width, codes: (0..width * count).map(|_| random.normal() as f32).collect() };
            let distance = |a: usize, b: usize| -> f32 {
                scaled.row(a).iter().zip(scaled.row(b)).map(|(a, b)| (a - b).powi(2)).sum()
            };
            let mut rows: Vec<usize> = (0..count).collect();
            let (candidates, queries) = rows.split_at_mut(count.div_ceil(2));
            let pairs = nearest(&scaled, candidates, queries);
            assert_eq!(pairs.len(), count / 2);
            for (query, found) in pairs {
                let least = candidates.iter().map(|&row| distance(query, row)).fold(f32::INFINITY, f32::min);
                assert_eq!(distance(query, found), least);
            }
        }
    }
}
