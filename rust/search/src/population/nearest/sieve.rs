//! Tries every pair by |c - q|^2 = |c|^2 - 2 c.q + |q|^2, which takes one instruction a coordinate instead of three.
//!
//! That form rounds badly, and not alike on every processor. So it only gives a lower bound, which rules out nearly
//! all tiles, and the rest are measured exactly.

use multiversion::multiversion;
use multiversion::target::target_cfg_f;

use super::{Closest, GROUP, Halves, Scaled, TILE};

/// Groups of queries that meet a tile while it is in the first-level cache.
const GROUPS_AT_ONCE: usize = 32;

pub fn search(halves: &Halves, found: &mut [Closest]) {
    let (width, count) = (halves.candidates.width, halves.candidates.len());
    let (tiles, groups) = (Side::<TILE>::new(&halves.candidates), Side::<GROUP>::new(&halves.queries));
    for (batch, found) in found.chunks_mut(GROUPS_AT_ONCE * GROUP).enumerate() {
        let (home, first_group) = (found[0].home(), batch * GROUPS_AT_ONCE);
        let mut limits = [[f32::NEG_INFINITY; GROUP]; GROUPS_AT_ONCE];
        limits.as_flattened_mut()[..found.len()].fill(f32::INFINITY);
        for index in (home..tiles.halved_norms.len()).chain((0..home).rev()) {
            let tile = Tile {
                columns: &tiles.columns[index * width..][..width],
                halved_norms: &tiles.halved_norms[index],
                places: [index * TILE, count.min((index + 1) * TILE) - 1].map(|place| place as u32),
            };
            if found.iter().enumerate().any(|(query, closest)| {
                tile.within_reach(closest, halves.queries.row(first_group * GROUP + query), halves.axis)
            }) {
                sift(halves, &tile, &groups, first_group, found, &mut limits);
            }
        }
    }
}

struct Side<const LENGTH: usize> {
    columns: Vec<[f32; LENGTH]>,
    /// Half of each squared length, less all that rounding can add to an estimate or take from a distance.
    halved_norms: Vec<[f32; LENGTH]>,
}

impl<const LENGTH: usize> Side<LENGTH> {
    fn new(points: &Scaled) -> Self {
        // In units of (|c|^2 + |q|^2) * width * EPSILON / 2, the norms err by 1, the estimate by 2 and the distance
        // by 2. The rest is margin. The least normal number covers underflow.
        let share = 0.5 * (1.0 - 4.0 * (points.width + 4) as f32 * f32::EPSILON);
        let halved_norms = |tile: &[[f32; LENGTH]]| {
            let mut norms = [0.0; LENGTH];
            tile.iter().for_each(|column| (0..LENGTH).for_each(|lane| norms[lane] += column[lane].powi(2)));
            norms.map(|norm: f32| share * norm - f32::MIN_POSITIVE)
        };
        let columns = points.tiles();
        Self { halved_norms: columns.chunks(points.width).map(halved_norms).collect(), columns }
    }
}

struct Tile<'a> {
    columns: &'a [[f32; TILE]],
    halved_norms: &'a [f32; TILE],
    places: [u32; 2],
}

impl Tile<'_> {
    /// Judged by the sorted axis alone, which is enough where a swarm has collapsed.
    #[inline(always)]
    fn within_reach(&self, closest: &Closest, query: &[f32], axis: usize) -> bool {
        let gap = (self.columns[axis][0] - query[axis]).max(query[axis] - self.columns[axis][TILE - 1]).max(0.0);
        closest.may_lose_to(gap * gap, self.places)
    }
}

/// A candidate passes if |c|^2 / 2 - c.q is within a query's limit.
#[multiversion(targets("x86_64+avx512f+fma", "x86_64+avx2+fma"))]
fn sift(
    halves: &Halves,
    tile: &Tile,
    groups: &Side<GROUP>,
    first_group: usize,
    found: &mut [Closest],
    limits: &mut [[f32; GROUP]],
) {
    const FUSED: bool = target_cfg_f!(any(target_feature = "fma", target_arch = "aarch64"));
    // As many lanes at a time as leave the sums in registers.
    const LANES: usize = if target_cfg_f!(target_feature = "avx512f") { TILE } else { TILE / 2 };
    let width = tile.columns.len();
    for ((group, found), limits) in (first_group..).zip(found.chunks_mut(GROUP)).zip(limits) {
        let estimates = estimates::<LANES, FUSED>(tile, &groups.columns[group * width..][..width]);
        // Stored before they are compared, or the compiler splits the sums into single lanes.
        let estimates = std::hint::black_box(&estimates);
        for (member, (closest, estimates)) in found.iter_mut().zip(estimates).enumerate() {
            if estimates.iter().fold(false, |any, &estimate| any | (estimate <= limits[member])) {
                let query = halves.queries.row(group * GROUP + member);
                if tile.within_reach(closest, query, halves.axis) {
                    closest.visit(tile.columns, query, |lane| (tile.places[0] + lane as u32).min(tile.places[1]));
                    limits[member] = 0.5 * closest.distance - groups.halved_norms[group][member];
                }
            }
        }
    }
}

#[inline(always)]
fn estimates<const LANES: usize, const FUSED: bool>(tile: &Tile, queries: &[[f32; GROUP]]) -> [[f32; TILE]; GROUP] {
    let less_product = |sum: f32, a: f32, b: f32| if FUSED { (-a).mul_add(b, sum) } else { sum - a * b };
    let mut estimates = [[0.0; TILE]; GROUP];
    for (part, &norms) in tile.halved_norms.as_chunks::<LANES>().0.iter().enumerate() {
        let [mut a, mut b, mut c, mut d] = [norms; GROUP];
        for (candidates, queries) in tile.columns.iter().zip(queries) {
            let candidates = &candidates.as_chunks::<LANES>().0[part];
            for lane in 0..LANES {
                a[lane] = less_product(a[lane], candidates[lane], queries[0]);
                b[lane] = less_product(b[lane], candidates[lane], queries[1]);
                c[lane] = less_product(c[lane], candidates[lane], queries[2]);
                d[lane] = less_product(d[lane], candidates[lane], queries[3]);
            }
        }
        for (estimates, sums) in estimates.iter_mut().zip([a, b, c, d]) {
            estimates.as_chunks_mut().0[part] = sums;
        }
    }
    estimates
}
