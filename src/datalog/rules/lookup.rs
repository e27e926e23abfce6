// What `Before` and `After` become: questions about other analyses' results.
// The helpers built for users' rule files include this text, so it uses only `std`.

use std::cell::RefCell;

use super::runtime::{Fact, Row};
use crate::program::{NodeId, VarId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Question {
    /// Its position among those that the file names.
    pub analysis: u32,
    pub point: Point,
    pub node: NodeId,
    pub wanted: Wanted,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Point {
    Before,
    After,
    /// After all of the statement that the node begins.
    AfterStatement,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Wanted {
    All,
    About(VarId),
    Only(Fact),
}

/// Where the answers come from, and how many nodes the program has.
pub struct Results {
    pub nodes: u32,
    pub answer: Box<dyn FnMut(Question) -> Vec<Fact>>,
}

impl Results {
    pub fn none() -> Self {
        Self { nodes: 0, answer: Box::new(|_| Vec::new()) }
    }
}

// Crepe's rules take no context but their tuples.
thread_local!(static RESULTS: RefCell<Option<Results>> = const { RefCell::new(None) });

pub fn with<T>(results: Results, run: impl FnOnce() -> T) -> T {
    let outer = RESULTS.replace(Some(results));
    let outcome = run();
    RESULTS.set(outer);
    outcome
}

fn ask(question: Question) -> Vec<Fact> {
    let answer = |results: &mut Results| (question.node.0 < results.nodes).then(|| (results.answer)(question));
    RESULTS.with_borrow_mut(|results| results.as_mut().and_then(answer).unwrap_or_default())
}

pub fn nodes() -> impl Iterator<Item = NodeId> {
    (0..RESULTS.with_borrow(|results| results.as_ref().map_or(0, |results| results.nodes))).map(NodeId)
}

pub fn holds(analysis: u32, point: Point, node: NodeId, fact: Fact) -> bool {
    !ask(Question { analysis, point, node, wanted: Wanted::Only(fact) }).is_empty()
}

pub fn facts(analysis: u32, point: Point, node: NodeId, about: Option<VarId>) -> impl Iterator<Item = Fact> {
    ask(Question { analysis, point, node, wanted: about.map_or(Wanted::All, Wanted::About) }).into_iter()
}

impl Row for Question {
    fn put(self, words: &mut Vec<u32>) {
        (self.analysis, self.point as u32, self.node).put(words);
        match self.wanted {
            Wanted::All => 0_u32.put(words),
            Wanted::About(x) => (1_u32, x).put(words),
            Wanted::Only(fact) => (2_u32, fact).put(words),
        }
    }

    fn take(words: &mut &[u32]) -> Option<Self> {
        let (analysis, point, node): (_, u32, _) = Row::take(words)?;
        let point = *[Point::Before, Point::After, Point::AfterStatement].get(point as usize)?;
        let wanted = match u32::take(words)? {
            0 => Wanted::All,
            1 => Wanted::About(Row::take(words)?),
            _ => Wanted::Only(Row::take(words)?),
        };
        Some(Self { analysis, point, node, wanted })
    }
}
