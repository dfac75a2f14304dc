//! For PSObw: the nearest best-half particle to each worst-half one.
//!
//! In few dimensions a tree finds it. In many, where a tree rules out little, a sieve tries every pair. Both are exact
//! and settle ties alike, so the choice between them never shows.

mod closest;
mod scaled;
mod sieve;
mod tree;

use super::members::Members;
use crate::space::Space;
use closest::Closest;
use scaled::Scaled;

/// Candidates are measured this many at a time.
const TILE: usize = 32;
/// Queries go through the sieve this many at a time.
const GROUP: usize = 4;

/// The particle that each follows: itself in the best half, the nearest best-half one otherwise.
pub fn guides(space: &Space, members: &Members) -> Vec<usize> {
    let mut ranked = members.ranked(0..members.size);
    let scaled = Scaled::new(space, members, ranked[0]);
    let (best, worst) = ranked.split_at_mut(members.size.div_ceil(2));
    let halves = Halves::new(&scaled, best, worst);
    let mut found = halves.nothing_found();
    if tree::pays(best.len(), space.width()) {
        tree::search(&halves, &mut found);
    } else {
        sieve::search(&halves, &mut found);
    }
    let mut guides: Vec<usize> = (0..members.size).collect();
    for (&follower, closest) in worst.iter().zip(found) {
        guides[follower] = best[closest.place()];
    }
    guides
}

/// Both halves, sorted along the axis of widest spread. A point's place is its row here.
struct Halves {
    candidates: Scaled,
    queries: Scaled,
    axis: usize,
}

impl Halves {
    /// Puts the two lists of rows in the order of their places.
    fn new(scaled: &Scaled, candidates: &mut [usize], queries: &mut [usize]) -> Self {
        let axis = scaled.widest_axis(candidates);
        scaled.sort_along(axis, candidates);
        scaled.sort_along(axis, queries);
        Self { candidates: scaled.select(candidates), queries: scaled.select(queries), axis }
    }

    /// A group of queries has its home in the tile that lies level with the first of them.
    fn nothing_found(&self) -> Vec<Closest> {
        let (candidates, queries) = (self.candidates.len(), self.queries.len());
        let mut found = Vec::with_capacity(queries);
        let mut level = 0;
        for first in (0..queries).step_by(GROUP) {
            while level + 1 < candidates && self.candidates.row(level)[self.axis] < self.queries.row(first)[self.axis] {
                level += 1;
            }
            found.resize(queries.min(first + GROUP), Closest::none(level / TILE));
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    /// Tries every pair, in the order that settles ties.
    fn plain_search(halves: &Halves, query: usize, home: usize) -> usize {
        let (count, query) = (halves.candidates.len(), halves.queries.row(query));
        let distance =
            |place: usize| halves.candidates.row(place).iter().zip(query).map(|(a, b)| (a - b).powi(2)).sum::<f32>();
        let places = (home * TILE..count).chain((0..home).rev().flat_map(|tile| tile * TILE..(tile + 1) * TILE));
        places.map(|place| (distance(place), place)).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
    }

    #[test]
    fn the_tree_and_the_sieve_agree_with_trying_every_pair() {
        let clouds: [fn(&mut Random) -> f64; 7] = [
            |random| random.normal(),
            |random| random.below(2) as f64,
            |random| random.below(7) as f64,
            |_| 3.0,
            // Far from the origin the sieve's estimates lose most of their digits.
            |random| 1e4 + random.normal(),
            |random| 1e-22 * random.normal(),
            |random| random.normal() * 10f64.powi(random.below(30) as i32 - 20),
        ];
        let mut random = Random::new(3);
        for (width, count) in [(1, 2), (1, 301), (2, 700), (3, 65), (6, 590), (40, 300)] {
            for (kind, cloud) in clouds.iter().enumerate() {
                let scaled = Scaled { width, codes: (0..width * count).map(|_| cloud(&mut random) as f32).collect() };
                let mut rows: Vec<usize> = (0..count).collect();
                let (candidates, queries) = rows.split_at_mut(count.div_ceil(2));
                let halves = Halves::new(&scaled, candidates, queries);
                let homes = halves.nothing_found().into_iter().map(|closest| closest.home());
                let expected: Vec<_> =
                    homes.enumerate().map(|(query, home)| plain_search(&halves, query, home)).collect();
                assert_eq!(expected.len(), count / 2);
                for search in [tree::search, sieve::search] {
                    let mut found = halves.nothing_found();
                    search(&halves, &mut found);
                    let places: Vec<_> = found.iter().map(Closest::place).collect();
                    assert_eq!(places, expected, "cloud {kind}, {count} points in {width} dimensions");
                }
            }
        }
    }
}
