//! Swap sequences: the velocities of path-relinking PSO (Martins, Fuchs, Pando, Lüders and Delgado 2013).

use thiserror::Error;

pub type Swap = [u32; 2];

#[derive(Debug, Error, PartialEq, Eq)]
#[error("the source and the target must hold the same items, each as often")]
pub struct DifferentItems;

/// Every index must be inside `items`.
pub fn apply<T>(swaps: &[Swap], items: &mut [T]) {
    for &[a, b] in swaps {
        items.swap(a as usize, b as usize);
    }
}

/// How many of `length` swaps a weight keeps: floor(weight * length), and at most all.
pub fn kept(weight: f64, length: usize) -> usize {
    // 0.29 * 100 is 28.999999999999996.
    ((weight * length as f64 + 1e-9) as usize).min(length)
}

const NONE: u32 = u32::MAX;

/// The swaps that turn `items` into `target`, fixing positions from the left, in O(n + codes) time.
///
/// Items are numbers below `codes` and may repeat. Positions that already match are left alone.
pub fn path(items: Vec<u32>, target: &[u32], codes: usize) -> Result<Vec<Swap>, DifferentItems> {
    if items.len() != target.len() {
        return Err(DifferentItems);
    }
    let mut places = vec![NONE; codes];
    let mut repeats = false;
    for (position, &item) in items.iter().enumerate() {
        repeats |= std::mem::replace(places.get_mut(item as usize).ok_or(DifferentItems)?, position as u32) != NONE;
    }
    if repeats { path_with_repeats(items, target, places) } else { path_of_distinct(items, target, places) }
        .ok_or(DifferentItems)
}

fn path_of_distinct(mut items: Vec<u32>, target: &[u32], mut places: Vec<u32>) -> Option<Vec<Swap>> {
    let (mut swaps, mut count) = (vec![[0; 2]; items.len()], 0);
    for (position, &wanted) in target.iter().enumerate() {
        let (displaced, found) = (items[position], *places.get(wanted as usize)?);
        *items.get_mut(found as usize)? = displaced;
        places[displaced as usize] = found;
        places[wanted as usize] = NONE;
        // Written always and kept only if it moves something, which saves a branch.
        swaps[count] = [position as u32, found];
        count += usize::from(displaced != wanted);
    }
    swaps.truncate(count);
    Some(swaps)
}

fn path_with_repeats(mut items: Vec<u32>, target: &[u32], mut heads: Vec<u32>) -> Option<Vec<Swap>> {
    // For each code, a linked list of the positions where it is out of place.
    heads.fill(NONE);
    let mut links = vec![NONE; items.len()];
    for position in (0..items.len()).rev().filter(|&position| items[position] != target[position]) {
        links[position] = std::mem::replace(&mut heads[items[position] as usize], position as u32);
    }
    let mut swaps = Vec::with_capacity(items.len());
    for (position, &wanted) in target.iter().enumerate() {
        let displaced = items[position];
        if displaced == wanted {
            continue;
        }
        let mut found = *heads.get(wanted as usize)?;
        // Positions to the left were fixed without being taken off their lists.
        while (found as usize) < position {
            found = links[found as usize];
        }
        *items.get_mut(found as usize)? = displaced;
        heads[wanted as usize] = links[found as usize];
        if displaced != target[found as usize] {
            links[found as usize] = std::mem::replace(&mut heads[displaced as usize], found);
        }
        swaps.push([position as u32, found]);
    }
    Some(swaps)
}
