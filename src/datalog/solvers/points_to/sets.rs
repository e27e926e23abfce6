//! Each pointer's targets, and the inclusions between pointers.

use std::ops::Range;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Pointer, WORLD};
use crate::{
    collections::Interner,
    datalog::solvers::schedule::Turn,
    program::memory::{Memory, Position, Storage, Target},
};

/// How many targets one pointer may have before it is given up as unknown.
const MAX_TARGETS: usize = 64;

/// An index into the distinct targets.
type TargetId = u32;
const UNKNOWN: TargetId = 0;

/// The pointers that have grown and were not yet waiting for a turn.
pub type Grown = SmallVec<[(Pointer, Turn); 2]>;

#[derive(Clone, Default)]
struct Set {
    /// In the order in which they came.
    targets: SmallVec<[TargetId; 4]>,
    /// The turn at which the first of them came.
    since: Turn,
    has_unknown: bool,
    overflowed: bool,
    is_waiting: bool,
    /// The latest turn, and the targets that were new at it.
    turn: Turn,
    gained: Range<usize>,
    successors: SmallVec<[Pointer; 2]>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Fate {
    #[default]
    Tracked,
    /// The unknown target covers it.
    Escaped,
    /// It was in a pointer when that overflowed. Such objects get everywhere, so from then on it counts as the unknown
    /// target, which keeps it from filling each other pointer in turn.
    Lost,
}

pub struct Sets {
    sets: Vec<Set>,
    distinct: Interner<Target>,
    /// By object.
    fates: Vec<Fate>,
    read_only: Vec<bool>,
    escaped: FxHashSet<TargetId>,
    edges: FxHashSet<(Pointer, Pointer)>,
    turns: Turn,
}

impl Sets {
    pub fn new(memory: &Memory, pointers: usize) -> Self {
        let (sets, fates) = (vec![Set::default(); pointers], vec![Fate::Tracked; memory.objects.len()]);
        let distinct = [Target::UNKNOWN].into_iter().collect();
        let read_only = memory.objects.iter().map(|object| object.storage == Storage::ReadOnly).collect();
        Self { read_only, sets, distinct, fates, escaped: FxHashSet::default(), edges: FxHashSet::default(), turns: 0 }
    }

    pub fn is_lost(&self, object: usize) -> bool {
        self.fates[object] == Fate::Lost
    }

    fn live(&self, pointer: Pointer) -> &[TargetId] {
        let set = &self.sets[pointer as usize];
        if set.overflowed { &[UNKNOWN] } else { &set.targets }
    }

    pub fn targets(&self, pointer: Pointer) -> impl Iterator<Item = Target> {
        self.live(pointer).iter().map(|&id| self.distinct[id as usize])
    }

    /// When the pointer got its first target.
    pub fn since(&self, pointer: Pointer) -> Turn {
        self.sets[pointer as usize].since
    }

    /// The first use of a turn settles which targets it stands for; any that come later get another.
    fn gained_ids(&mut self, pointer: Pointer, turn: Turn) -> SmallVec<[TargetId; 8]> {
        let set = &mut self.sets[pointer as usize];
        if set.turn != turn {
            (set.turn, set.is_waiting, set.gained) = (turn, false, set.gained.end..set.targets.len());
        }
        set.targets[set.gained.clone()].into()
    }

    pub fn gained(&mut self, pointer: Pointer, turn: Turn) -> SmallVec<[Target; 4]> {
        self.gained_ids(pointer, turn).into_iter().map(|id| self.distinct[id as usize]).collect()
    }

    pub fn pass_on(&mut self, pointer: Pointer, turn: Turn, grown: &mut Grown) {
        let gained = self.gained_ids(pointer, turn);
        for index in 0..self.sets[pointer as usize].successors.len() {
            let next = self.sets[pointer as usize].successors[index];
            gained.iter().for_each(|&id| self.insert(next, id, grown));
        }
    }

    pub fn connect(&mut self, from: Pointer, to: Pointer, grown: &mut Grown) {
        if from != to && self.edges.insert((from, to)) {
            self.sets[from as usize].successors.push(to);
            SmallVec::<[TargetId; 16]>::from(self.live(from)).into_iter().for_each(|id| self.insert(to, id, grown));
        }
    }

    pub fn add(&mut self, pointer: Pointer, target: Target, grown: &mut Grown) {
        let id = self.distinct.insert_full(target).0 as TargetId;
        self.insert(pointer, id, grown);
    }

    fn insert(&mut self, pointer: Pointer, id: TargetId, grown: &mut Grown) {
        let fate = self.distinct[id as usize].object().map_or(Fate::Tracked, |object| self.fates[object]);
        let set = &self.sets[pointer as usize];
        let id = if fate == Fate::Lost { UNKNOWN } else { id };
        if set.has_unknown && (id == UNKNOWN || fate == Fate::Escaped) {
            return;
        } else if pointer == WORLD || set.overflowed {
            return self.escape(id, Fate::Escaped, grown);
        } else if set.targets.contains(&id) {
            return;
        } else if set.targets.len() < MAX_TARGETS {
            return self.push(pointer, id, grown);
        }
        set.targets.clone().into_iter().chain([id]).for_each(|id| self.escape(id, Fate::Lost, grown));
        self.sets[pointer as usize].overflowed = true;
        self.push(pointer, UNKNOWN, grown);
    }

    fn push(&mut self, pointer: Pointer, id: TargetId, grown: &mut Grown) {
        let set = &mut self.sets[pointer as usize];
        set.targets.push(id);
        set.has_unknown |= id == UNKNOWN && pointer != WORLD;
        if !std::mem::replace(&mut set.is_waiting, true) {
            self.turns += 1;
            grown.push((pointer, self.turns));
        }
        if set.targets.len() == 1 {
            set.since = self.turns;
        }
    }

    fn escape(&mut self, mut id: TargetId, fate: Fate, grown: &mut Grown) {
        if let Target::Memory(object, _) = self.distinct[id as usize] {
            let was = self.fates[object];
            // Reading through an unknown pointer is not taken to read constants, so it cannot stand in for them.
            if was != Fate::Lost && (fate == Fate::Lost || !self.read_only[object]) {
                self.fates[object] = fate;
            }
            id = self.distinct.insert_full(Target::Memory(object, Position::Anywhere)).0 as TargetId;
        }
        if self.escaped.insert(id) {
            self.push(WORLD, id, grown);
        }
    }
}
