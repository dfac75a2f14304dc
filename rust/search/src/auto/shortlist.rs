//! The good points that `auto`'s phases hand on to one another.

use serde::{Deserialize, Serialize};

use super::linear::Matrix;
use crate::leaders::Candidate;

/// More than this would leave a race too few replications for each.
const MOST_CONTENDERS: usize = 24;
/// So that the list has room for several restarts.
const MOST_FROM_A_RESTART: usize = 4;

/// A good point, with the shape of the region round it that was still being searched.
#[derive(Clone, Serialize, Deserialize)]
pub struct Contender {
    pub candidate: Candidate,
    pub region: Option<Matrix>,
}

/// The kind of evidence behind a contender.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Source {
    #[default]
    Probe,
    Search,
    /// A fitted model. Its answer rests on all its replications, and gives way only to one that is clearly better.
    Model,
    Race,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Shortlist {
    /// Best first, as far as is known. Scores from different phases cannot be compared without a race.
    pub list: Vec<Contender>,
    /// Where the first came from.
    pub source: Source,
}

impl Shortlist {
    /// Takes a phase's contenders: in front if it set out from the best so far, and otherwise behind. A race has
    /// ranked the whole list, so its contenders replace it.
    pub fn add(&mut self, mut new: Vec<Contender>, source: Source, improves_best: bool) {
        if !new.is_empty() && (improves_best || self.source == Source::Probe) {
            std::mem::swap(&mut new, &mut self.list);
            self.source = source;
            if source == Source::Race {
                for winner in &mut self.list {
                    let entered = new.iter().find(|old| old.candidate.point == winner.candidate.point);
                    winner.region = entered.and_then(|old| old.region.clone());
                }
                return;
            }
        } else {
            new.truncate(MOST_FROM_A_RESTART);
        }
        for contender in new {
            let is_new = self.candidates().all(|known| known.point != contender.candidate.point);
            if is_new && self.list.len() < MOST_CONTENDERS {
                self.list.push(contender);
            }
        }
    }

    pub fn add_second(&mut self, contender: &Contender) {
        self.list.insert(self.list.len().min(1), contender.clone());
    }

    pub fn candidates(&self) -> impl Iterator<Item = &Candidate> {
        self.list.iter().map(|contender| &contender.candidate)
    }
}
