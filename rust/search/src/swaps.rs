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
pub fn path(mut items: Vec<u32>, target: &[u32], codes: usize) -> Result<Vec<Swap>, DifferentItems> {
    if items.len() != target.len() {
        return Err(DifferentItems);
    }
    // For each code, a linked list of the positions where it is out of place.
    let mut heads = vec![NONE; codes];
    let mut links = vec![NONE; items.len()];
    let mut repeats = false;
    for position in (0..items.len()).rev() {
        if items[position] != target[position] {
            let head = heads.get_mut(items[position] as usize).ok_or(DifferentItems)?;
            links[position] = std::mem::replace(head, position as u32);
            repeats |= links[position] != NONE;
        }
    }
    let mut swaps = Vec::with_capacity(items.len());
    for (position, &wanted) in target.iter().enumerate() {
        let displaced = items[position];
        if displaced == wanted {
            continue;
        }
        let mut found = *heads.get(wanted as usize).ok_or(DifferentItems)?;
        // Positions to the left were fixed without being taken off their lists.
        while (found as usize) < position {
            found = links[found as usize];
        }
        *items.get_mut(found as usize).ok_or(DifferentItems)? = displaced;
        if repeats {
            heads[wanted as usize] = links[found as usize];
            if displaced != target[found as usize] {
                links[found as usize] = std::mem::replace(&mut heads[displaced as usize], found);
            }
        } else {
            heads[wanted as usize] = NONE;
            heads[displaced as usize] = if displaced == target[found as usize] { NONE } else { found };
        }
        swaps.push([position as u32, found]);
    }
    Ok(swaps)
}
