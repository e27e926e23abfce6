//! Runs `rules/solvers/points_to.dl`.

mod constraints;

use std::{cell::RefCell, sync::Arc};

use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use self::constraints::{Constraints, of_variable};
use super::schedule::Handle;
use crate::program::{
    Expr, NodeId, ProcId, Program,
    memory::{
        self, Extent, LIBRARY, LITERALS, Layout, Memory, PointsTo, Position, Signature, Step, Storage, Target, UNKNOWN,
    },
};

/// How many targets one pointer may have before it is given up as unknown.
const MAX_TARGETS: usize = 64;

type Pointer = u32;
/// Points to all that has escaped.
const WORLD: Pointer = 0;
/// Points to the unknown target alone.
const UNKNOWN_POINTER: Pointer = 1;

#[allow(clippy::all)]
mod rules {
    use super::{Extent, Handle, NodeId, Pointer, Step, Tables, Target, WORLD};
    include!(concat!(env!("OUT_DIR"), "/points_to.rs"));

    pub(super) fn run(tables: &Tables<'_>) {
        let (mut rules, given) = (Crepe::new(), tables.constraints);
        rules.extend([Context(Handle(tables))]);
        rules.extend(given.addresses.iter().map(|&(p, target)| AddressOf(p, target)));
        rules.extend(given.assignments.iter().map(|&(from, to)| Assign(from, to)));
        rules.extend(given.offsets.iter().map(|&(p, step, q)| Offset(p, step, q)));
        rules.extend(given.loads.iter().map(|&(p, extent, q)| Load(p, extent, q)));
        rules.extend(given.stores.iter().map(|&(p, extent, q)| Store(p, extent, q)));
        rules.extend(given.block_copies.iter().map(|&(p, extent, q)| BlockCopy(p, extent, q)));
        rules.extend(given.calls.iter().map(|&(p, call)| CallsThrough(p, call)));
        rules.run_with_hasher::<super::FxBuildHasher>();
    }
}

/// Resolves the program's loads, stores and indirect calls.
///
/// A block of the heap has no type of its own. A first run, with each block as one cell, finds what it is used as.
pub fn resolve(program: &mut Program, mut memory: Memory) {
    let views = solve(program, &memory).views;
    for (object, layout) in views.into_iter().sorted_by_key(|(object, _)| *object) {
        memory.set_layout(program, object, Arc::new(layout.on_heap()));
    }
    let points_to = solve(program, &memory);
    memory::resolve(program, &memory, &points_to);
}

struct Tables<'a> {
    program: &'a Program,
    memory: &'a Memory,
    constraints: &'a Constraints,
    state: RefCell<State>,
}

#[derive(Default)]
struct State {
    /// Each target with the time at which it was added.
    targets: Vec<SmallVec<[(Target, u32); 1]>>,
    clock: u32,
    overflowed: FxHashSet<Pointer>,
    successors: Vec<Vec<Pointer>>,
    edges: FxHashSet<(Pointer, Pointer)>,
    escaped: FxHashSet<Target>,
    escaped_procedures: Vec<ProcId>,
    /// The calls whose pointer is unknown.
    open_calls: Vec<NodeId>,
    callees: FxHashSet<(NodeId, ProcId)>,
}

type Tuples = SmallVec<[(Pointer, Target); 2]>;

fn solve(program: &Program, memory: &Memory) -> PointsTo {
    let constraints = Constraints::new(program, memory);
    let (targets, successors) = (vec![SmallVec::new(); constraints.pointers], vec![Vec::new(); constraints.pointers]);
    let tables = Tables {
        program,
        memory,
        constraints: &constraints,
        state: State { targets, successors, ..State::default() }.into(),
    };
    rules::run(&tables);

    let state = tables.state.into_inner();
    let object = |target: &Target| if let Target::Memory(object, _) = target { Some(*object) } else { None };
    let targets = |pointer: Pointer| {
        let all = state.targets[pointer as usize].iter().map(|(target, _)| *target).sorted_unstable().collect_vec();
        (!all.is_empty()).then_some(all)
    };
    PointsTo {
        of_expr: program.exprs.iter().filter_map(|(id, _)| Some((id, targets(constraints.pointer(id)?)?))).collect(),
        of_variable: program.variables.keys().filter_map(|id| Some((id, targets(of_variable(id))?))).collect(),
        escaped: state.escaped.iter().filter_map(object).collect(),
        callees: state.callees.iter().copied().sorted().into_group_map().into_iter().collect(),
        views: views(program, memory, &constraints, &state),
    }
}

/// The use that a block reaches first is the nearest to its allocation, and so the likeliest to be of its real type.
fn views(
    program: &Program,
    memory: &Memory,
    constraints: &Constraints,
    state: &State,
) -> FxHashMap<usize, Arc<Layout>> {
    let mut best: FxHashMap<usize, ((bool, u32), Arc<Layout>)> = FxHashMap::default();
    let stored = memory
        .stores
        .iter()
        .filter(|store| matches!(store.value, memory::Stored::Value(_)))
        .map(|store| (store.address, store.extent));
    let loaded = program
        .exprs
        .iter()
        .filter_map(|(_, expr)| if let Expr::Load(address, extent) = *expr { Some((address, extent)) } else { None });
    let scalars: FxHashMap<u64, _> =
        [1, 2, 4, 8].map(|size| (size, Arc::new(Layout::scalar(size, None)))).into_iter().collect();
    let as_scalar = stored.chain(loaded).filter_map(|(address, extent)| {
        if let Extent::Bytes(size) = extent { Some((address, scalars.get(&size)?, true)) } else { None }
    });
    let as_struct =
        program.exprs.iter().filter_map(|(id, expr)| Some((*expr.children().first()?, memory.views.get(&id)?, false)));
    for (base, layout, is_scalar) in as_struct.chain(as_scalar) {
        for &(target, time) in constraints.pointer(base).iter().flat_map(|&pointer| &state.targets[pointer as usize]) {
            if let Target::Memory(object, _) = target
                && matches!(memory.objects[object].storage, Storage::Heap(_))
                && best.get(&object).is_none_or(|(rank, _)| (is_scalar, time) < *rank)
            {
                best.insert(object, ((is_scalar, time), layout.clone()));
            }
        }
    }
    best.into_iter().map(|(object, (_, layout))| (object, layout)).collect()
}

impl State {
    fn add(&mut self, pointer: Pointer, target: Target, new: &mut Tuples) {
        if pointer == WORLD || self.overflowed.contains(&pointer) {
            let whole = if let Target::Memory(object, _) = target {
                Target::Memory(object, Position::Anywhere)
            } else {
                target
            };
            return new.extend(self.escaped.insert(whole).then_some((WORLD, whole)));
        }
        let known = &mut self.targets[pointer as usize];
        if known.iter().any(|(old, _)| *old == target) {
            return;
        }
        if known.len() < MAX_TARGETS {
            self.clock += 1;
            known.push((target, self.clock));
            return new.push((pointer, target));
        }
        let lost = std::mem::replace(known, smallvec![(Target::UNKNOWN, self.clock)]);
        self.overflowed.insert(pointer);
        new.push((pointer, Target::UNKNOWN));
        lost.into_iter().map(|(target, _)| target).chain([target]).for_each(|target| self.add(WORLD, target, new));
    }
}

impl Tables<'_> {
    fn add(&self, pointer: Pointer, target: Target) -> Tuples {
        let mut new = Tuples::new();
        self.state.borrow_mut().add(pointer, target, &mut new);
        new
    }

    fn connect(&self, from: Pointer, to: Pointer) -> Tuples {
        let (state, mut new) = (&mut *self.state.borrow_mut(), Tuples::new());
        if from != to && state.edges.insert((from, to)) {
            state.successors[from as usize].push(to);
            state.targets[from as usize].clone().into_iter().for_each(|(target, _)| state.add(to, target, &mut new));
        }
        new
    }

    fn successors(&self, pointer: Pointer) -> impl Iterator<Item = Pointer> {
        (0..).map_while(move |index| self.state.borrow().successors[pointer as usize].get(index).copied())
    }

    fn targets(&self, pointer: Pointer) -> Vec<Target> {
        self.state.borrow().targets[pointer as usize].iter().map(|(target, _)| *target).collect()
    }

    fn step(&self, target: Target, step: Step) -> SmallVec<[Target; 1]> {
        match target {
            Target::Memory(object, from) if object > LITERALS => self.memory.objects[object]
                .layout
                .step(from, step)
                .into_iter()
                .map(|to| Target::Memory(object, to))
                .collect(),
            _ => smallvec![target],
        }
    }

    fn cells(&self, target: Target, extent: Extent) -> SmallVec<[Pointer; 1]> {
        let Some((object, covered)) = self.memory.covered(target, extent) else { return SmallVec::new() };
        covered.iter().map(|covered| of_variable(self.memory.objects[object].cells[covered.cell])).collect()
    }

    fn read(&self, target: Target, extent: Extent) -> SmallVec<[Pointer; 1]> {
        if target == Target::UNKNOWN { smallvec![UNKNOWN_POINTER] } else { self.cells(target, extent) }
    }

    fn written(&self, target: Target, extent: Extent) -> SmallVec<[Pointer; 1]> {
        match target {
            Target::Memory(UNKNOWN, _) => smallvec![WORLD],
            Target::Memory(object, _) if self.memory.objects[object].storage != Storage::ReadOnly => {
                self.cells(target, extent)
            }
            _ => SmallVec::new(),
        }
    }

    /// The pairs of cells that a block copy joins.
    fn copied(&self, from: Target, to: Target, extent: Extent) -> Vec<(Pointer, Pointer)> {
        let targets = self.written(to, extent);
        match (self.memory.covered(from, extent), self.memory.covered(to, extent)) {
            (Some((source, read)), Some((object, written))) if source != UNKNOWN && object != UNKNOWN => {
                let cell = |index: usize| of_variable(self.memory.objects[source].cells[index]);
                let pairs = memory::pair_up(&read, &written).into_iter().zip(targets);
                pairs
                    .flat_map(|((sources, _), target)| sources.into_iter().map(move |source| (cell(source), target)))
                    .collect()
            }
            _ => self.read(from, extent).into_iter().cartesian_product(targets.iter().copied()).collect(),
        }
    }

    /// The inclusions that follow from a call's pointer having this target.
    fn bind(&self, call: NodeId, target: Target) -> Vec<(Pointer, Pointer)> {
        match target {
            Target::Procedure(callee) => self.link(call, callee, false),
            Target::Memory(UNKNOWN | LIBRARY, _) => {
                self.state.borrow_mut().open_calls.push(call);
                let escaped = self.state.borrow().escaped_procedures.clone();
                let mut edges = escaped.into_iter().flat_map(|callee| self.link(call, callee, true)).collect_vec();
                if self.memory.calls[&call].is_some() {
                    edges.extend(self.link(call, self.memory.outside, false));
                    let arguments = self.program.nodes[call].call().into_iter().flat_map(|call| &call.arguments);
                    edges.extend(arguments.filter_map(|&argument| Some((self.constraints.pointer(argument)?, WORLD))));
                }
                edges
            }
            Target::Memory(..) => Vec::new(),
        }
    }

    /// A call that is known to go to a procedure need only give it enough. Of the escaped ones, it must match exactly.
    fn link(&self, call: NodeId, callee: ProcId, exactly: bool) -> Vec<(Pointer, Pointer)> {
        let fits = |given: &Signature, wanted: &Signature| match exactly {
            true => given == wanted,
            false => {
                given.arguments.len() >= wanted.arguments.len()
                    && given.results.len() <= wanted.results.len()
                    && given.variadic >= wanted.variadic
            }
        };
        let is_possible =
            self.memory.calls[&call].as_ref().zip(self.memory.procedures.get(&callee)).is_none_or(|(a, b)| fits(a, b));
        if !is_possible || !self.state.borrow_mut().callees.insert((call, callee)) {
            return Vec::new();
        }
        self.constraints.bindings(self.program, call, callee)
    }

    fn escape(&self, target: Target) -> Vec<(Pointer, Pointer)> {
        if let Target::Procedure(callee) = target {
            self.state.borrow_mut().escaped_procedures.push(callee);
            let calls = self.state.borrow().open_calls.clone();
            return calls.into_iter().flat_map(|call| self.link(call, callee, true)).collect();
        }
        let outward = self.cells(target, Extent::Object).into_iter().map(|cell| (cell, WORLD));
        let inward = self.written(target, Extent::Object).into_iter().map(|cell| (UNKNOWN_POINTER, cell));
        outward.chain(inward).collect()
    }
}
