//! One path's state. All of it is persistent, so a fork costs a few pointers.

use std::{hash::Hash, rc::Rc};

use rpds::{HashTrieMap, List};
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::{
    place::Write,
    protocol::Label,
    range::Range,
    value::{Symbol, Tick, Value},
};
pub use crate::symbolic::story::Subject;
use crate::{
    collections::FactSet,
    program::{NodeId, VarId},
};

pub type Map<K, V> = HashTrieMap<K, V, archery::RcK, FxBuildHasher>;

/// The calls under way, innermost first, each with the tick at which it began.
pub type Stack = List<(NodeId, Tick)>;

fn map<K: Eq + Hash, V>() -> Map<K, V> {
    // Small nodes are cheap to copy on the first write after a fork.
    Map::new_with_hasher_and_degree_and_ptr_kind(FxBuildHasher, 16)
}

#[derive(Clone)]
pub struct State {
    pub tick: Tick,
    pub frame: Frame,
    pub stack: Stack,
    /// The slots, and a toy program's globals.
    pub shared: Map<VarId, Value>,
    pub ranges: Map<Symbol, Range>,
    /// What has been written to each object and read from it, oldest first.
    pub objects: Map<Symbol, Vec<Write>>,
    /// The globals among those objects.
    pub globals: List<Symbol>,
    /// Whether the other globals still have their initial values.
    pub is_pristine: bool,
    pub marks: Map<Symbol, SmallVec<[Mark; 1]>>,
    /// A hash for each mark that a rule has put on a value, by which paths are told apart.
    pub marked: List<u64>,
    /// The stretches of the path whose marks rest on an unknown reference count.
    pub forgiven: List<(Tick, Tick)>,
    /// The results of the calls that give a mark only if they succeed, by their ticks.
    pub statuses: List<(Tick, Value)>,
    /// The latest count that went down by one.
    pub count: Option<Symbol>,
    /// A hash for the latest numbers that were stored.
    pub stored: List<u64>,
    /// What a flow problem says on this path.
    pub facts: FactSet,
    pub trace: List<Step>,
    pub guesses: Guesses,
    /// Where a search can start again to enter the call that is under way.
    pub resume: Option<Rc<Resume>>,
    pub landings: List<Landing>,
    /// Where the `longjmp` goes that is under way.
    pub jump: Option<Landing>,
    pub is_dead: bool,
    /// The values that must not be lost, and whether the latest step may have lost one.
    pub watched: List<Watched>,
    pub may_lose: bool,
    /// The objects that are freed, so that what they hold is out of reach.
    pub freed: Map<Symbol, ()>,
    /// Whether a condition has looked at the result of a failed allocation.
    pub tests_failure: bool,
}

#[derive(Clone, Copy)]
pub struct Watched {
    pub root: Symbol,
    pub label: Label,
    /// The result of the call that made it, if that says whether it did.
    pub status: Option<Symbol>,
    /// Where it was first put in the outermost call that has it, with the node and its depth.
    pub name: Option<(Subject, NodeId, usize)>,
}

#[derive(Clone)]
pub struct Frame {
    pub began: Tick,
    pub variables: Map<VarId, Value>,
    /// The value of the latest condition.
    pub tested: Value,
    pub rounds: SmallVec<[Rounds; 1]>,
    /// It has guessed at a reference count.
    pub is_counted: bool,
    /// The values that must not outlive it.
    pub confined: List<(Symbol, Label)>,
    /// The `return` that it has taken.
    pub returned_at: Option<NodeId>,
    /// Its losses, by their index in the search. They count unless the program ends first.
    pub losses: List<usize>,
}

/// How a loop has gone so far.
#[derive(Clone)]
pub struct Rounds {
    pub head: NodeId,
    pub count: u32,
    /// How often the path could also have left it.
    pub exits: u32,
    /// The round at which it forgot what its rounds change.
    pub generalized_at: Option<u32>,
    /// The forks before it, and the tick and the variables when the latest round began.
    pub forks: u32,
    pub latest: (Tick, Map<VarId, Value>),
}

/// How many conditions the path has had to guess at.
#[derive(Clone, Copy, Default)]
pub struct Guesses {
    pub forks: u32,
    /// Those on the result of a call that was not entered.
    pub results: u32,
    /// Those that hold only if such a call changed something.
    pub changes: u32,
    /// Those by which a callee takes a size that its caller has computed to be zero.
    pub sizes: u32,
}

#[derive(Clone)]
pub struct Mark {
    pub label: Label,
    pub origin: Rc<Origin>,
}

pub struct Origin {
    pub node: NodeId,
    pub tick: Tick,
    pub stack: Stack,
    pub guesses: Guesses,
    /// The value began with the mark, and was not given it later.
    pub is_born: bool,
    /// For a mark that a summary only proposes: where to search for a path that makes it.
    pub proposed: Option<Rc<Resume>>,
}

pub struct Resume {
    pub node: NodeId,
    pub state: State,
}

#[derive(Clone, Copy)]
pub struct Landing {
    pub buffer: Value,
    pub frame: Tick,
    pub node: NodeId,
}

#[derive(Clone)]
pub struct Step {
    pub node: NodeId,
    pub tick: Tick,
    pub stack: Stack,
    pub event: Event,
}

#[derive(Clone)]
pub enum Event {
    /// The node is the side of a condition. It says whether another side was possible.
    Takes(bool),
    /// It copies or computes a value whose mark arose at this tick.
    Carries(Tick),
    /// It sets something to zero.
    Zeroes(Guesses),
    /// It is the side of a condition that leaves one value for the symbol.
    Settles(Symbol, Guesses),
    /// A flow problem's facts before and after it, where it adds some.
    Adds(Rc<[FactSet; 2]>),
}

impl Frame {
    pub fn new(began: Tick) -> Self {
        Self {
            began,
            variables: map(),
            tested: Value::default(),
            rounds: SmallVec::new(),
            is_counted: false,
            confined: List::new(),
            returned_at: None,
            losses: List::new(),
        }
    }
}

impl State {
    pub fn new(is_pristine: bool) -> Self {
        Self {
            tick: 0,
            frame: Frame::new(0),
            stack: List::new(),
            shared: map(),
            ranges: map(),
            objects: map(),
            globals: List::new(),
            is_pristine,
            marks: map(),
            marked: List::new(),
            forgiven: List::new(),
            statuses: List::new(),
            count: None,
            stored: List::new(),
            facts: FactSet::EMPTY,
            trace: List::new(),
            guesses: Guesses::default(),
            resume: None,
            landings: List::new(),
            jump: None,
            is_dead: false,
            watched: List::new(),
            may_lose: false,
            freed: map(),
            tests_failure: false,
        }
    }

    pub fn note(&mut self, node: NodeId, event: Event) {
        self.trace.push_front_mut(Step { node, tick: self.tick, stack: self.stack.clone(), event });
    }

    pub fn marks_of(&self, root: Symbol) -> &[Mark] {
        self.marks.get(&root).map_or(&[], |marks| marks)
    }

    pub fn mark(&self, root: Symbol, label: Label) -> Option<&Mark> {
        self.marks_of(root).iter().find(|mark| mark.label == label)
    }

    /// Sets the mark with this label, or takes it off.
    pub fn set_mark(&mut self, root: Symbol, label: Label, origin: Option<Rc<Origin>>) {
        let others = self.marks_of(root).iter().filter(|mark| mark.label != label).cloned();
        let marks = others.chain(origin.map(|origin| Mark { label, origin })).collect();
        self.marks.insert_mut(root, marks);
    }

    pub fn origin(&self, node: NodeId, is_born: bool, proposed: Option<Rc<Resume>>) -> Rc<Origin> {
        Rc::new(Origin { node, tick: self.tick, stack: self.stack.clone(), guesses: self.guesses, is_born, proposed })
    }
}
