//! What a call of each procedure may do, over access paths. It ignores conditions, so it only proposes.

use std::collections::VecDeque;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};
use typed_index_collections::TiVec;

use super::{
    code::{Address, Code, compared},
    fields::{FieldId, FieldSet},
    protocol::{Change, Label, Nature, Protocol},
};
use crate::{
    collections::{Grouped, Interner, closure},
    program::{
        BinaryOp, Expr, ExprId, NodeId, NodeKind, ProcId, Scope, VarId, components,
        memory::{Extent, ObjectId, Stored},
    },
};

const MAX_HOPS: usize = 2;
/// How many paths one variable may stand for, and how many effects on paths with so many hops a procedure keeps.
const MAX_PATHS: usize = 6;
const MAX_EFFECTS: [usize; MAX_HOPS + 1] = [usize::MAX, 200, 40];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    /// An argument slot, or a toy program's global.
    Variable(VarId),
    Global(ObjectId),
}

/// A value, by how it is reached: from the root, load at each of the offsets in turn, and then add the last.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AccessPath {
    pub root: Root,
    pub hops: SmallVec<[(i64, FieldId); MAX_HOPS]>,
    pub offset: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Effect {
    Marks(Label),
    Unmarks(Label),
    Forbids(Label),
    /// Writes there by the byte, and not by field.
    Fills,
}

#[derive(Clone, Default)]
pub struct Summary {
    pub effects: Interner<(AccessPath, Effect)>,
    /// How many of those are marks.
    pub marking: usize,
    pub writes: FieldSet,
    /// It leads to unknown code, which may write any field.
    pub writes_any: bool,
    /// The spreading marks that may arise in it.
    pub gives: Vec<Label>,
    /// The fields that it takes one from.
    pub counts: Vec<FieldId>,
    /// Its nodes, with those of each callee for each call.
    pub weight: usize,
    pub returns: bool,
}

type Paths = SmallVec<[AccessPath; 1]>;

struct Summarizer<'a> {
    code: &'a Code<'a>,
    /// What each local may hold. One in memory goes by its first cell.
    held: FxHashMap<VarId, Paths>,
}

pub fn summarize(code: &Code<'_>, protocol: &Protocol) -> TiVec<ProcId, Summary> {
    let procedures = &code.program.procedures;
    let calls = code.nodes.keys().flat_map(|node| code.callees(node).iter().map(move |&to| (node, to))).collect_vec();
    let owner = |node: NodeId| code.nodes[node].procedure;
    let order = components(procedures.len(), calls.iter().map(|&(node, to)| (owner(node).into(), to.into())));
    let mut summarizer = Summarizer { code, held: FxHashMap::default() };
    summarizer.find_held();
    let mut all: TiVec<ProcId, Summary> = procedures.keys().map(|it| summarizer.own(it, protocol)).collect();

    let callees = Grouped::new(calls.iter().map(|&(node, to)| (owner(node), to)));
    for members in order.iter().map(|members| members.iter().map(|&it| ProcId::from(it)).collect_vec()) {
        let mut whole = all[members[0]].clone();
        for other in members.iter().chain(members.iter().flat_map(|&it| &callees[it])).map(|&it| &all[it]) {
            whole.writes.absorb(&other.writes);
            whole.writes_any |= other.writes_any;
            whole.gives = whole.gives.iter().chain(&other.gives).copied().unique().collect();
        }
        let inside: FxHashSet<&ProcId> = members.iter().collect();
        let outer = members.iter().flat_map(|&it| &callees[it]).filter(|it| !inside.contains(it));
        let own = members.iter().map(|&it| code.members[it].len());
        let recurses = callees[members[0]].iter().any(|it| inside.contains(it));
        let weight = outer.map(|&it| all[it].weight).chain(own).fold(0, usize::saturating_add);
        for &member in &members {
            let summary = &mut all[member];
            (summary.writes, summary.writes_any, summary.gives) =
                (whole.writes.clone(), whole.writes_any, whole.gives.clone());
            summary.weight = weight.saturating_mul(if recurses { 4 } else { 1 });
        }
    }

    let callers = Grouped::new(calls.iter().map(|&(node, to)| (to, node)));
    let mut pending = order.into_iter().flatten().rev().map(ProcId::from).collect_vec();
    while let Some(procedure) = pending.pop() {
        if !all[procedure].returns && summarizer.returns(procedure, &all) {
            all[procedure].returns = true;
            pending.extend(callers[procedure].iter().map(|&call| owner(call)).dedup());
        }
    }

    // Nearer effects go first, so those are what a full summary has.
    let own = all.iter_enumerated().flat_map(|(id, it)| it.effects.iter().map(move |effect| (id, effect.clone(), 0)));
    let (mut pending, mut sizes): (VecDeque<_>, FxHashMap<_, usize>) = (own.collect(), FxHashMap::default());
    while let Some((procedure, (path, effect), depth)) = pending.pop_front() {
        for &call in callers[procedure].iter().filter(|_| depth < effect.reach()) {
            let is_about_zero = matches!(effect, Effect::Forbids(label) if protocol.is_about_zero(label));
            let is_open = |path: &AccessPath| {
                !is_about_zero || path.hops.is_empty() && !summarizer.tested(owner(call)).contains(&path.root)
            };
            for path in summarizer
                .at_call(call, &path)
                .into_iter()
                .filter(is_open)
                .map(|path| normalized(protocol, path, effect))
            {
                // A global's paths would otherwise fill every summary above it.
                let hops = (path.hops.len() + usize::from(matches!(path.root, Root::Global(_)))).min(MAX_HOPS);
                let size = sizes.entry((owner(call), effect, hops)).or_default();
                if *size < MAX_EFFECTS[hops] && all[owner(call)].effects.insert((path.clone(), effect)) {
                    *size += 1;
                    pending.push_back((owner(call), (path, effect), depth + 1));
                }
            }
        }
    }
    for summary in &mut all {
        summary.marking = summary.effects.iter().filter(|(_, effect)| matches!(effect, Effect::Marks(_))).count();
    }
    all
}

impl Effect {
    /// How many calls up it is known. What lies deeper could seldom be confirmed, and would be tried everywhere.
    fn reach(self) -> usize {
        if let Self::Forbids(_) = self { 4 } else { 9 }
    }
}

/// Most marks are on the whole block that a pointer leads into.
fn normalized(protocol: &Protocol, path: AccessPath, effect: Effect) -> AccessPath {
    let (Effect::Marks(label) | Effect::Unmarks(label) | Effect::Forbids(label)) = effect else { return path };
    let is_exact = protocol.of(label).is_exact || protocol.of(label).nature == Some(Nature::Middle);
    if is_exact { path } else { AccessPath { offset: 0, ..path } }
}

impl Summarizer<'_> {
    fn find_held(&mut self) {
        let (code, exprs) = (self.code, &self.code.program.exprs);
        let assigned = code.nodes.iter().flat_map(|node| &node.assignments).map(|it| (it.target, it.value));
        let stored = code.memory.stores.iter().filter_map(|store| match (&exprs[store.address], store.value) {
            (&Expr::Address(cell), Stored::Value(value)) => Some((cell, value)),
            _ => None,
        });
        let copies = assigned.chain(stored).filter(|&(x, _)| code.is_local(x)).collect_vec();
        for _ in 0..3 {
            for &(x, value) in &copies {
                for path in self.paths(value) {
                    let held = self.held.entry(x).or_default();
                    let is_known = held.iter().any(|it| (it.root, &it.hops) == (path.root, &path.hops));
                    held.extend((!is_known && held.len() < MAX_PATHS).then_some(path));
                }
            }
        }
    }

    fn paths(&self, expr: ExprId) -> Paths {
        let (code, exprs) = (self.code, &self.code.program.exprs);
        let from = |root| smallvec![AccessPath { root, hops: SmallVec::new(), offset: 0 }];
        let moved = |base, by: i64| {
            self.paths(base).into_iter().map(|it| AccessPath { offset: it.offset.wrapping_add(by), ..it }).collect()
        };
        let number = |expr| if let Expr::Number(number) = exprs[expr] { number } else { 0 };
        match exprs[expr] {
            Expr::Variable(x) if matches!(code.program.variables[x].scope, Scope::Argument | Scope::Global) => {
                from(Root::Variable(x))
            }
            Expr::Variable(x) => self.held.get(&x).cloned().unwrap_or_default(),
            Expr::Address(cell) => match code.address(expr, cell) {
                Address::Global(object) => from(Root::Global(object)),
                _ => Paths::new(),
            },
            Expr::Field { base, offset, .. } => moved(base, offset as i64),
            Expr::Element { base, index, stride, .. } => moved(base, number(index).wrapping_mul(stride as i64)),
            Expr::Convert { operand, .. } => self.paths(operand),
            Expr::Either(a, b) => self.paths(a).into_iter().chain(self.paths(b)).take(MAX_PATHS).collect(),
            Expr::Load(address, _) => match exprs[address] {
                Expr::Address(cell) if code.is_local(cell) => self.held.get(&cell).cloned().unwrap_or_default(),
                _ => self.paths(address).into_iter().filter_map(|it| it.then(code.fields.of(address))).collect(),
            },
            _ => Paths::new(),
        }
    }

    /// A callee's path, as the caller reaches it.
    fn at_call(&self, call: NodeId, path: &AccessPath) -> Paths {
        let passed = self.code.nodes[call].assignments.iter().find(|it| Root::Variable(it.target) == path.root);
        let starts = match (passed, path.root) {
            (Some(argument), _) => self.paths(argument.value),
            (None, Root::Variable(x)) if self.code.program.variables[x].scope.is_slot() => Paths::new(),
            (None, _) => return smallvec![path.clone()],
        };
        let follow = |start: AccessPath| {
            let hop = |it: AccessPath, &(offset, field): &(i64, FieldId)| {
                AccessPath { offset: it.offset.wrapping_add(offset), ..it }.then(field)
            };
            let end = path.hops.iter().try_fold(start, hop)?;
            // Recursion that moves a pointer on would never stop giving new offsets.
            Some(AccessPath { offset: end.offset.wrapping_add(path.offset), ..end })
                .filter(|it| it.offset.unsigned_abs() < 4096)
        };
        starts.into_iter().filter_map(follow).collect()
    }

    /// What the procedure's own nodes do.
    fn own(&self, procedure: ProcId, protocol: &Protocol) -> Summary {
        let (code, exprs) = (self.code, &self.code.program.exprs);
        let mut summary = Summary::default();
        let tested = if protocol.follows_zeros() { self.tested(procedure) } else { Vec::new() };
        for &node in &code.members[procedure] {
            let mut effects = protocol.bans[node]
                .iter()
                .filter_map(|ban| Some((ban.value?, Effect::Forbids(ban.label))))
                .collect_vec();
            for &(change, label) in [node].iter().chain(&code.arms[node]).flat_map(|&it| &protocol.changes[it]) {
                match change {
                    Change::Marks(value) => effects.push((value, Effect::Marks(label))),
                    Change::Unmarks(value) => effects.push((value, Effect::Unmarks(label))),
                    Change::MarksResult => summary.gives.push(label),
                }
            }
            for store in code.stores(node) {
                let field = code.fields.of(store.address);
                summary.writes.insert(field);
                let is_scalar = matches!((store.value, store.extent), (Stored::Value(_), Extent::Bytes(_)));
                effects.extend((!is_scalar).then_some((store.address, Effect::Fills)));
                summary.counts.extend(self.takes_one(store.value.operand()).then_some(field));
            }
            effects.retain(|&(value, effect)| match effect {
                // A function that tests a value is taken to allow for zero.
                Effect::Forbids(label) if protocol.is_about_zero(label) => {
                    self.paths(value).iter().all(|path| path.hops.is_empty() && !tested.contains(&path.root))
                }
                // A value that was never set is checked where it is passed.
                Effect::Forbids(label) => !protocol.of(label).is_unset,
                _ => true,
            });
            for (value, effect) in effects {
                summary
                    .effects
                    .extend(self.paths(value).into_iter().map(|path| (normalized(protocol, path, effect), effect)));
            }
            let mut arises = |expr, part: &Expr| {
                let address = if let Expr::Address(cell) = *part { Some(code.address(expr, cell)) } else { None };
                let expr = if let Some(Address::Input(input)) = address { input } else { expr };
                summary.gives.extend(protocol.born[expr].iter().filter(|&&label| protocol.spreads(label)));
            };
            code.evaluated(node).for_each(|expr| exprs.walk(expr, &mut arises));
            summary.writes_any |= code.nodes[node].call().is_some() && code.callees(node).is_empty();
        }
        summary
    }

    /// The arguments that a condition of the procedure looks at.
    fn tested(&self, procedure: ProcId) -> Vec<Root> {
        let (code, nodes) = (self.code, self.code.members[procedure].iter().map(|&it| &self.code.nodes[it]));
        let tests = nodes.filter(|node| node.kind == NodeKind::Condition).flat_map(|node| &node.operands);
        let paths = tests.flat_map(|&test| compared(&code.program.exprs, test)).flat_map(|it| self.paths(it));
        paths.filter(|path| path.hops.is_empty()).map(|path| path.root).collect()
    }

    fn takes_one(&self, value: ExprId) -> bool {
        let exprs = &self.code.program.exprs;
        match exprs[value] {
            Expr::Convert { operand, .. } => self.takes_one(operand),
            Expr::Binary(BinaryOp::Add, _, _, by) => exprs[by] == Expr::Number(-1),
            Expr::Binary(BinaryOp::Subtract, _, _, by) => exprs[by] == Expr::Number(1),
            _ => false,
        }
    }

    fn returns(&self, procedure: ProcId, all: &TiVec<ProcId, Summary>) -> bool {
        let (code, own) = (self.code, &self.code.program.procedures[procedure]);
        let passes = |node| code.callees(node).is_empty() || code.callees(node).iter().any(|&it| all[it].returns);
        let next = |node: NodeId| code.nodes[node].successors.iter().copied().filter(move |_| passes(node));
        closure([own.entry], next).contains(&own.exit)
    }
}

impl AccessPath {
    /// What is loaded from here.
    fn then(mut self, field: FieldId) -> Option<Self> {
        self.hops.push((std::mem::take(&mut self.offset), field));
        (self.hops.len() <= MAX_HOPS).then_some(self)
    }
}
