//! The program as the search reads it: as the front end gave it, before anything was resolved by points-to.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::{TiSlice, TiVec};

use super::{
    fields::{Fields, Targets, constant_address},
    terms::Term,
};
use crate::{
    collections::Grouped,
    program::{
        BinaryOp, Event, Expr, ExprId, Exprs, Language, Node, NodeId, NodeKind, ProcId, Program, Scope, VarId,
        memory::{LITERALS, Memory, ObjectId, Storage, Store},
    },
};

/// A call through a pointer that may go to more functions than this is taken as one of unknown code.
const MAX_TARGETS: usize = 4;

pub struct Code<'a> {
    /// It has the arms, and the names and places of all things.
    pub program: &'a Program,
    pub nodes: &'a TiSlice<NodeId, Node>,
    pub memory: &'a Memory,
    pub fields: Fields<'a>,
    pub members: Grouped<ProcId, NodeId>,
    /// The arms that follow each node.
    pub arms: Grouped<NodeId, NodeId>,
    /// The globals that nothing can write.
    pub constants: FxHashSet<ObjectId>,
    /// The globals that unknown code can name.
    pub exported: FxHashSet<ObjectId>,
    /// The addresses that the library may read and write at any time.
    pub shared: FxHashSet<ExprId>,
    /// The library calls that may replace a block in memory, and that leave one there even if they fail.
    pub refills: FxHashSet<NodeId>,
    /// The first and last node of each loop.
    pub loops: Grouped<ProcId, (NodeId, NodeId)>,
    pub roles: FxHashMap<NodeId, Role>,
    /// The nodes that stand for a `return`. Several may lead to the one that leaves the function.
    pub returns: FxHashSet<NodeId>,
    /// The variables that get the result of each library call.
    pub results: Grouped<NodeId, VarId>,
    stores: Grouped<NodeId, usize>,
    callees: FxHashMap<NodeId, Vec<ProcId>>,
    /// The calls of a function that was handed to an exported one, which any other could be handed as well.
    pub callbacks: FxHashSet<NodeId>,
    is_library: TiVec<NodeId, bool>,
    /// The library's objects that are new at each call, and for a string from outside the expression for input.
    fresh: FxHashMap<ObjectId, Option<ExprId>>,
}

/// What a node does beyond its assignments and stores.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Reallocates(ExprId),
    Frees(ExprId),
    SetsJump(ExprId),
    Jumps(ExprId),
    /// It calls a thread's function or a signal handler.
    Starts,
    /// It leads to such a call, and the path that does not is not needed.
    Forks(NodeId),
}

impl Role {
    pub fn operand(&self) -> Option<ExprId> {
        match *self {
            Self::Reallocates(it) | Self::Frees(it) | Self::SetsJump(it) | Self::Jumps(it) => Some(it),
            _ => None,
        }
    }
}

pub enum Address {
    Global(ObjectId),
    Stack(ObjectId),
    Heap(ObjectId),
    Literal,
    Input(ExprId),
    Unknown,
}

impl<'a> Code<'a> {
    /// `no_memory` stands in for that of a toy program.
    pub fn new(program: &'a Program, no_memory: &'a Memory, toy_nodes: &'a TiSlice<NodeId, Node>) -> Self {
        let (nodes, memory) =
            program.unresolved.as_ref().map_or((toy_nodes, no_memory), |it| (it.nodes.as_slice(), &it.memory));
        let mut is_library: TiVec<NodeId, bool> = nodes.iter().map(|node| node.site.is_none()).collect();
        program.library_calls.iter().for_each(|call| is_library[call.node] = true);
        let fresh = memory.initial.iter().filter_map(|&(cell, value)| {
            let object =
                *memory.by_first_cell.get(&cell).filter(|&&it| memory.objects[it].storage == Storage::Library)?;
            Some((object, Some(value).filter(|&it| program.exprs[it] == Expr::Input)))
        });
        let mut code = Self {
            program,
            nodes,
            memory,
            fields: Fields::new(&program.exprs, memory),
            members: Grouped::new(nodes.iter_enumerated().map(|(id, node)| (node.procedure, id))),
            arms: Grouped::new(program.arms.iter().map(|(&id, arm)| (arm.from, id))),
            constants: FxHashSet::default(),
            exported: memory
                .escaping
                .iter()
                .filter_map(|&it| Some(constant_address(&program.exprs, memory, it)?.0))
                .collect(),
            shared: memory.shared.iter().map(|it| it.0).collect(),
            refills: program
                .events
                .iter()
                .filter(|it| matches!(it.1, Event::Reallocates(_, false)))
                .map(|it| it.0)
                .collect(),
            loops: Grouped::new([]),
            roles: FxHashMap::default(),
            stores: Grouped::new(memory.stores.iter().enumerate().map(|(index, store)| (store.node, index))),
            returns: FxHashSet::default(),
            results: Grouped::new(
                program.library_calls.iter().flat_map(|call| call.results.iter().map(|it| (call.node, it.1))),
            ),
            callees: FxHashMap::default(),
            callbacks: FxHashSet::default(),
            is_library,
            fresh: fresh.collect(),
        };
        (code.constants, code.loops) = (code.find_constants(), code.find_loops());
        let held = code.fields.call_targets(program, nodes.iter());
        (code.roles, code.callees) = (code.find_roles(), code.find_callees(&held));
        code.callbacks = code.find_callbacks(&held);
        code.returns = nodes.keys().filter(|&node| code.is_return(node)).collect();
        code
    }

    pub fn leaves(&self, node: NodeId) -> bool {
        let node = &self.nodes[node];
        node.successors[..] == [self.program.procedures[node.procedure].exit] && node.call().is_none()
    }

    fn is_return(&self, node: NodeId) -> bool {
        let (own, exprs) = (&self.nodes[node], &self.program.exprs);
        let is_given_back = |x: VarId, next: NodeId| {
            self.program.variables[x].hidden && self.nodes[next].evaluated().any(|it| exprs[it] == Expr::Variable(x))
        };
        let prepares = |next| self.leaves(next) && own.assignments.iter().any(|it| is_given_back(it.target, next));
        self.leaves(node) || matches!(own.successors[..], [next] if prepares(next))
    }

    pub fn stores(&self, node: NodeId) -> impl Iterator<Item = &'a Store> + use<'a, '_> {
        self.stores[node].iter().map(|&index| &self.memory.stores[index])
    }

    /// Every expression that a node evaluates.
    pub fn evaluated(&self, node: NodeId) -> impl Iterator<Item = ExprId> {
        self.nodes[node].evaluated().chain(self.stores(node).flat_map(|it| [it.address, it.value.operand()]))
    }

    /// The functions that a call goes to where its path does not say. With none, it goes to unknown code.
    pub fn callees(&self, node: NodeId) -> &[ProcId] {
        self.callees.get(&node).map_or(&[], Vec::as_slice)
    }

    pub fn is_outside(&self, procedure: ProcId) -> bool {
        self.program.language == Language::C && procedure == self.memory.outside
    }

    /// Whether it stands for a function that has neither a body nor a model.
    fn is_unknown(&self, procedure: ProcId) -> bool {
        let calls_outside = |it: &NodeId| self.nodes[*it].callees().iter().any(|&it| self.is_outside(it));
        self.nodes[self.program.procedures[procedure].entry].site.is_none()
            && self.members[procedure].iter().any(calls_outside)
    }

    pub fn is_library(&self, node: NodeId) -> bool {
        self.is_library.get(node).is_none_or(|it| *it)
    }

    /// Whether it is a library call's result that points somewhere into an argument, as that of `strchr` does unless it is null.
    pub fn is_search(&self, node: NodeId, value: ExprId) -> bool {
        let exprs = &self.program.exprs;
        let is_unknown = |it: ExprId| exprs[it].is_unknown();
        matches!(exprs[value], Expr::Element { index, .. } if is_unknown(index))
            && self.is_library(node)
            && self.nodes[node].call().is_none()
    }

    pub fn is_local(&self, x: VarId) -> bool {
        self.program.variables[x].scope.owner().is_some()
    }

    /// Whether it is a variable that all procedures share and that lies in no object.
    pub fn is_toy_global(&self, x: VarId) -> bool {
        self.program.variables[x].scope == Scope::Global
    }

    pub fn is_entry(&self, node: NodeId) -> bool {
        self.nodes.get(node).is_some_and(|it| self.program.procedures[it.procedure].entry == node)
    }

    pub fn is_errno(&self, term: Term) -> bool {
        self.memory.errno.map(Term::Global) == Some(term)
    }

    pub fn is_in_main(&self, node: NodeId) -> bool {
        self.program.procedures[self.program.nodes[node].procedure].name == "main"
    }

    pub fn is_in_loop(&self, node: NodeId) -> bool {
        self.loops[self.program.nodes[node].procedure].iter().any(|&(head, last)| (head..=last).contains(&node))
    }

    /// Whether it is a condition with a side that leads out of a loop.
    pub fn ends_loop(&self, node: NodeId) -> bool {
        self.arms[node].iter().any(|&arm| self.leaves_loop(arm))
    }

    /// Whether it is an arm that leads out of a loop.
    pub fn leaves_loop(&self, arm: NodeId) -> bool {
        let (from, node) = (self.program.arms[&arm].from, &self.program.nodes[arm]);
        let leaves = |&(head, last): &(NodeId, NodeId)| {
            (head..=last).contains(&from) && !(head..=last).contains(&node.successors[0])
        };
        self.loops[node.procedure].iter().any(leaves)
    }

    pub fn goes_back(&self, from: NodeId, to: NodeId) -> bool {
        to <= from && to != self.program.procedures[self.nodes[from].procedure].exit
    }

    pub fn address(&self, expr: ExprId, cell: VarId) -> Address {
        let object = self.memory.by_first_cell[&cell];
        match (self.memory.objects[object].storage, self.fresh.get(&object)) {
            _ if object == LITERALS && self.memory.literals.contains_key(&expr) => Address::Literal,
            _ if object <= LITERALS => Address::Unknown,
            (_, Some(input)) => input.map_or(Address::Unknown, Address::Input),
            (Storage::Stack(_), _) => Address::Stack(object),
            (Storage::Heap(_), _) => Address::Heap(object),
            _ => Address::Global(object),
        }
    }

    fn find_constants(&self) -> FxHashSet<ObjectId> {
        fn taken(code: &Code<'_>, expr: ExprId, is_read: bool, found: &mut FxHashSet<ObjectId>) {
            match code.program.exprs[expr] {
                Expr::Address(cell) => found.extend((!is_read).then(|| code.memory.by_first_cell[&cell])),
                Expr::Load(address, _) => taken(code, address, true, found),
                Expr::Field { base, .. } => taken(code, base, is_read, found),
                Expr::Element { base, index, .. } => [(base, is_read), (index, false)]
                    .into_iter()
                    .for_each(|(it, is_read)| taken(code, it, is_read, found)),
                ref other => other.children().into_iter().for_each(|part| taken(code, part, false, found)),
            }
        }
        let (memory, mut changing) = (self.memory, FxHashSet::default());
        let initial = memory.initial.iter().map(|(_, value)| *value).chain(memory.escaping.iter().copied());
        let all = self.nodes.keys().flat_map(|node| self.evaluated(node)).chain(initial);
        all.for_each(|expr| taken(self, expr, false, &mut changing));
        let is_constant = |it: &ObjectId| memory.objects[*it].storage == Storage::ReadOnly || !changing.contains(it);
        memory.contents.keys().copied().filter(is_constant).collect()
    }

    /// Nodes are numbered in the order of the source, so a loop is the stretch that a backward edge spans.
    fn find_loops(&self) -> Grouped<ProcId, (NodeId, NodeId)> {
        let edges = self.nodes.iter_enumerated().flat_map(|(id, node)| node.successors.iter().map(move |&to| (to, id)));
        let loops = edges.filter(|&(to, from)| self.goes_back(from, to)).into_grouping_map().max();
        Grouped::new(loops.into_iter().sorted().map(|(head, last)| (self.nodes[head].procedure, (head, last))))
    }

    fn find_roles(&self) -> FxHashMap<NodeId, Role> {
        let (memory, mut roles) = (self.memory, FxHashMap::default());
        for &(node, event) in &self.program.events {
            match event {
                Event::Reallocates(old, true) => _ = roles.insert(node, Role::Reallocates(old)),
                Event::Frees(pointer) => _ = roles.insert(node, Role::Frees(pointer)),
                _ => {}
            }
        }
        roles.extend(memory.jumps.landings.iter().map(|it| (it.call, Role::SetsJump(it.buffer))));
        roles.extend(memory.jumps.sources.iter().map(|&(node, buffer)| (node, Role::Jumps(buffer))));
        roles.extend(memory.started.iter().map(|it| (it.call, Role::Starts)));
        for started in &memory.started {
            roles.entry(started.origin).or_insert(Role::Forks(started.fork));
        }
        roles
    }

    /// A function that only wraps the library's, as an allocator does, is much like any other that could be in its place.
    fn find_callbacks(&self, held: &FxHashMap<ExprId, Targets>) -> FxHashSet<NodeId> {
        let wrappers: FxHashSet<ProcId> =
            self.program.library_calls.iter().map(|it| self.nodes[it.node].procedure).collect();
        let is_wrapper = |it: &ProcId| {
            let is_library = self.nodes[self.program.procedures[*it].entry].site.is_none();
            is_library || wrappers.contains(it) && self.members[*it].iter().all(|&it| self.callees(it).is_empty())
        };
        let is_callback = |&id: &NodeId| {
            let pointer = self.nodes[id].call().and_then(|it| it.target);
            pointer.is_some_and(|it| held[&it].are_registered) && !self.callees(id).iter().all(is_wrapper)
        };
        self.nodes.keys().filter(is_callback).collect()
    }

    fn find_callees(&self, held: &FxHashMap<ExprId, Targets>) -> FxHashMap<NodeId, Vec<ProcId>> {
        let callees = |(id, node): (NodeId, &Node)| {
            let NodeKind::Call(call) = &node.kind else { return None };
            let all = match (call.target, self.memory.calls.get(&id)) {
                (Some(pointer), Some(signature)) => {
                    let count = |it: &ProcId| self.memory.procedures[it].arguments.len();
                    let fits = |it: &&ProcId| signature.as_ref().is_none_or(|own| own.arguments.len() == count(it));
                    // A function with no body says nothing of what the others do.
                    let is_known = |it: &&ProcId| !self.is_unknown(**it);
                    Some(
                        held[&pointer]
                            .functions
                            .iter()
                            .filter(fits)
                            .filter(is_known)
                            .take(MAX_TARGETS + 1)
                            .copied()
                            .collect_vec(),
                    )
                    .filter(|it| it.len() <= MAX_TARGETS)?
                }
                _ => call.callees.iter().copied().filter(|&it| !self.is_outside(it)).collect(),
            };
            Some((id, all))
        };
        self.nodes.iter_enumerated().filter_map(callees).collect()
    }
}

/// The parts of an expression that its value may be, or may point into.
pub fn passed_on(exprs: &Exprs, value: ExprId) -> Vec<ExprId> {
    match exprs[value] {
        Expr::Field { base, .. } | Expr::Element { base, .. } | Expr::Convert { operand: base, .. } => {
            passed_on(exprs, base)
        }
        Expr::Binary(op, ..) if op.gives_truth() => Vec::new(),
        Expr::Either(..) | Expr::Opaque(_) | Expr::Binary(..) => {
            let parts = exprs[value].children().into_iter().flat_map(|part| passed_on(exprs, part));
            parts
                .filter(|&it| matches!(exprs[value], Expr::Either(..)) || !matches!(exprs[it], Expr::Number(_)))
                .collect()
        }
        _ => vec![value],
    }
}

/// The values that a condition compares.
pub fn compared(exprs: &Exprs, test: ExprId) -> Vec<ExprId> {
    match exprs[test] {
        Expr::Binary(op, _, a, b) if op.gives_truth() || op == BinaryOp::BitXor => {
            [compared(exprs, a), compared(exprs, b)].concat()
        }
        Expr::Convert { operand, .. } | Expr::Unary(_, operand) => compared(exprs, operand),
        _ => vec![test],
    }
}
