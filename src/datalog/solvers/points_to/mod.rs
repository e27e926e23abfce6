//! Runs `rules/solvers/points_to.dl`.

mod constraints;
mod sets;

use std::{cell::RefCell, sync::Arc};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use self::{
    constraints::{Constraints, of_variable},
    sets::{Grown, Sets},
};
use super::schedule::{Handle, Turn};
use crate::program::{
    Event, NodeId, ProcId, Program, Unresolved,
    memory::{self, Extent, LIBRARY, Layout, Memory, PointsTo, Signature, Step, Storage, Target, UNKNOWN},
};

type Pointer = u32;
/// Points to all that has escaped.
const WORLD: Pointer = 0;
/// Points to the unknown target alone.
const UNKNOWN_POINTER: Pointer = 1;

/// Gives the constraints to the rules that are in scope, and runs them.
macro_rules! run {
    ($tables:ident) => {{
        let (mut rules, given) = (Crepe::new(), $tables.constraints);
        rules.extend([Context(Handle($tables))]);
        rules.extend(given.addresses.iter().map(|&(p, target)| AddressOf(p, target)));
        rules.extend(given.assignments.iter().map(|&(from, to)| Assign(from, to)));
        rules.extend(given.offsets.iter().map(|&(p, step, q)| Offset(p, step, q)));
        rules.extend(given.loads.iter().map(|&(p, extent, q)| Load(p, extent, q)));
        rules.extend(given.stores.iter().map(|&(p, extent, q)| Store(p, extent, q)));
        rules.extend(given.block_copies.iter().map(|&(p, extent, q)| BlockCopy(p, extent, q)));
        rules.extend(given.calls.iter().map(|&(p, call)| CallsThrough(p, call)));
        rules.run_with_hasher::<rustc_hash::FxBuildHasher>()
    }};
}

#[allow(clippy::all)]
mod rules {
    use super::{Extent, Handle, NodeId, Pointer, Step, Tables, Target, Turn, WORLD};
    include!(concat!(env!("OUT_DIR"), "/points_to.rs"));

    pub(super) fn run(tables: &Tables<'_>) {
        run!(tables);
    }
}

#[cfg(test)]
mod tests;

/// Resolves the program's loads, stores and indirect calls.
///
/// A block of the heap has no type of its own. A first run, with each block as one cell, finds what it is used as.
pub fn resolve(program: &mut Program, mut memory: Memory) {
    let mut nodes = program.nodes.clone();
    let needed =
        |&(node, event): &(_, Event)| if let Event::Dereferences(it) = event { Some((node, it)) } else { None };
    let used = program.events.iter().filter_map(needed).collect();
    let mut points_to = solve(program, &memory);
    if memory::cover_all(program, &memory, &points_to) || !points_to.views.is_empty() {
        for (object, layout) in points_to.views.into_iter().sorted_by_key(|(object, _)| *object) {
            memory.set_layout(program, object, Arc::new(layout.on_heap()));
        }
        points_to = solve(program, &memory);
    }
    memory::resolve(program, &memory, &points_to);
    for assignment in nodes.iter_mut().flat_map(|node| &mut node.assignments) {
        assignment.target = memory.webs.get(&assignment.target).copied().unwrap_or(assignment.target);
    }
    program.unresolved = Some(Arc::new(Unresolved { nodes, memory, used }));
}

struct Tables<'a> {
    program: &'a Program,
    memory: &'a Memory,
    constraints: &'a Constraints,
    sets: RefCell<Sets>,
    calls: RefCell<Calls>,
}

#[derive(Default)]
struct Calls {
    escaped_procedures: Vec<ProcId>,
    /// The calls whose pointer is unknown.
    open: Vec<NodeId>,
    edges: FxHashSet<(NodeId, ProcId)>,
}

fn solve(program: &Program, memory: &Memory) -> PointsTo {
    let constraints = Constraints::new(program, memory);
    let sets = RefCell::new(Sets::new(memory, constraints.pointers));
    let tables = Tables { program, memory, constraints: &constraints, sets, calls: RefCell::default() };
    rules::run(&tables);

    let sets = tables.sets.borrow();
    let of_parameters = |id| {
        constraints
            .parameters(program, id)
            .flat_map(|pointer| sets.targets(pointer))
            .filter_map(Target::object)
            .collect()
    };
    let targets = |pointer: Pointer| Some(sets.targets(pointer).collect_vec()).filter(|all| !all.is_empty());
    PointsTo {
        of_expr: constraints.of_expr.iter().map(|pointer| pointer.and_then(targets).unwrap_or_default()).collect(),
        of_variable: program.variables.keys().filter_map(|id| Some((id, targets(of_variable(id))?))).collect(),
        of_parameters: program.procedures.keys().map(of_parameters).collect(),
        escaped: sets.targets(WORLD).filter_map(Target::object).collect(),
        callees: tables.calls.take().edges.into_iter().sorted().into_group_map().into_iter().collect(),
        views: views(program, memory, &constraints, &sets),
    }
}

/// The use that a block reaches first is the nearest to its allocation, and so the likeliest to be of its real type.
fn views(program: &Program, memory: &Memory, constraints: &Constraints, sets: &Sets) -> FxHashMap<usize, Arc<Layout>> {
    let mut best: FxHashMap<usize, ((bool, u32), Arc<Layout>)> = FxHashMap::default();
    let stored = memory
        .stores
        .iter()
        .filter(|store| matches!(store.value, memory::Stored::Value(_)))
        .map(|store| (store.address, store.extent));
    let loaded = program.exprs.loads().map(|(_, address, extent)| (address, extent));
    let scalars: FxHashMap<u64, _> =
        [1, 2, 4, 8].map(|size| (size, Arc::new(Layout::scalar(size, None)))).into_iter().collect();
    let as_scalar = stored.chain(loaded).filter_map(|(address, extent)| {
        if let Extent::Bytes(size) = extent { Some((address, scalars.get(&size)?, true)) } else { None }
    });
    let as_struct =
        program.exprs.iter().filter_map(|(id, expr)| Some((*expr.children().first()?, memory.views.get(&id)?, false)));
    for (base, layout, is_scalar) in as_struct.chain(as_scalar) {
        let Some(pointer) = constraints.pointer(base) else { continue };
        let time = sets.since(pointer);
        for target in sets.targets(pointer) {
            if let Target::Memory(object, _) = target
                && matches!(memory.objects[object].storage, Storage::Heap(_))
                && !sets.is_lost(object)
                && best.get(&object).is_none_or(|(rank, _)| (is_scalar, time) < *rank)
            {
                best.insert(object, ((is_scalar, time), layout.clone()));
            }
        }
    }
    best.into_iter().map(|(object, (_, layout))| (object, layout)).collect()
}

impl Tables<'_> {
    fn add(&self, pointer: Pointer, targets: impl IntoIterator<Item = Target>) -> Grown {
        let mut grown = Grown::new();
        targets.into_iter().for_each(|target| self.sets.borrow_mut().add(pointer, target, &mut grown));
        grown
    }

    fn connect(&self, edges: impl IntoIterator<Item = (Pointer, Pointer)>) -> Grown {
        let mut grown = Grown::new();
        edges.into_iter().for_each(|(from, to)| self.sets.borrow_mut().connect(from, to, &mut grown));
        grown
    }

    fn pass_on(&self, pointer: Pointer, turn: Turn) -> Grown {
        let mut grown = Grown::new();
        self.sets.borrow_mut().pass_on(pointer, turn, &mut grown);
        grown
    }

    fn gained(&self, pointer: Pointer, turn: Turn) -> SmallVec<[Target; 4]> {
        self.sets.borrow_mut().gained(pointer, turn)
    }

    fn targets(&self, pointer: Pointer) -> Vec<Target> {
        self.sets.borrow().targets(pointer).collect()
    }

    fn step(&self, target: Target, step: Step) -> SmallVec<[Target; 1]> {
        self.memory.step(target, step)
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
            Target::Memory(object, _)
                if object <= LIBRARY || self.memory.objects[object].storage == Storage::Library =>
            {
                self.calls.borrow_mut().open.push(call);
                let escaped = self.calls.borrow().escaped_procedures.clone();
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
        if !is_possible || !self.calls.borrow_mut().edges.insert((call, callee)) {
            return Vec::new();
        }
        self.constraints.bindings(self.program, call, callee)
    }

    fn escape(&self, target: Target) -> Vec<(Pointer, Pointer)> {
        if let Target::Procedure(callee) = target {
            self.calls.borrow_mut().escaped_procedures.push(callee);
            let calls = self.calls.borrow().open.clone();
            return calls.into_iter().flat_map(|call| self.link(call, callee, true)).collect();
        }
        let outward = self.cells(target, Extent::Object).into_iter().map(|cell| (cell, WORLD));
        let inward = self.written(target, Extent::Object).into_iter().map(|cell| (UNKNOWN_POINTER, cell));
        outward.chain(inward).collect()
    }
}
