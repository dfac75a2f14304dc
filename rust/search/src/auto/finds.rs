//! The good points that `auto`'s phases hand on to one another.

use serde::{Deserialize, Serialize};

use super::frame::Matrix;
use crate::leaders::Candidate;

pub const MOST_FINDS: usize = 24;
const MOST_FROM_A_RESTART: usize = 4;

/// A good point, with the region round it that was still being searched.
#[derive(Clone, Serialize, Deserialize)]
pub struct Find {
    pub candidate: Candidate,
    pub region: Option<Matrix>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Source {
    #[default]
    Probe,
    Search,
    /// Its answer rests on all its replications, and gives way only to one that is clearly better.
    Surface,
    Race,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Finds {
    /// Best first, as far as is known. Scores from different phases cannot be compared without a race.
    pub list: Vec<Find>,
    /// Where the first came from.
    pub source: Source,
}

impl Finds {
    /// Takes a phase's finds: in front if it set out from the best so far, and otherwise behind.
    pub fn add(&mut self, mut new: Vec<Find>, source: Source, improves_best: bool) {
        if !new.is_empty() && (improves_best || self.source == Source::Probe) {
            std::mem::swap(&mut new, &mut self.list);
            self.source = source;
            if source == Source::Race {
                return;
            }
        } else {
            new.truncate(MOST_FROM_A_RESTART);
        }
        for find in new {
            if self.at(&find.candidate.point).is_none() && self.list.len() < MOST_FINDS {
                self.list.push(find);
            }
        }
    }

    pub fn at(&self, point: &[f64]) -> Option<&Find> {
        self.list.iter().find(|find| find.candidate.point == point)
    }

    pub fn candidates(&self) -> impl Iterator<Item = &Candidate> {
        self.list.iter().map(|find| &find.candidate)
    }
}
