//! Where values go by way of variables, whatever the path: which functions may return a marked value, which may keep an
//! argument, and whose results are tested.

use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    code::{Code, compared, passed_on},
    protocol::{Change, Label, Protocol},
};
use crate::{
    collections::{Interner, closure},
    program::{Expr, ExprId, NodeId, NodeKind, ProcId, Scope, VarId, memory::Stored},
};

/// The share of a function's calls that must test its result, for the others to be expected to.
const MOST: f64 = 0.75;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Carrier {
    Variable(VarId),
    /// What a load from this address gives.
    Place(ProcId, ExprId),
    /// The result of a call, and that of a procedure.
    Call(NodeId),
    Result(ProcId),
}

pub struct Carriers {
    /// The functions whose result may have a mark.
    yielding: FxHashSet<(ProcId, Label)>,
    /// What gets a mark directly, where values go within a function, and to which calls each result goes.
    sources: Vec<(Label, Carrier)>,
    copies: Edges,
    results: Edges,
    kept: Interner<Carrier>,
    returned: Interner<Carrier>,
    mostly_tested: FxHashSet<ProcId>,
}

type Edges = FxHashMap<Carrier, Vec<Carrier>>;

fn reach(from: impl IntoIterator<Item = Carrier>, edges: &[&Edges]) -> Interner<Carrier> {
    closure(from, |it| edges.iter().filter_map(move |edges| edges.get(&it)).flatten().copied())
}

fn reversed(edges: &Edges) -> Edges {
    edges.iter().flat_map(|(from, all)| all.iter().map(|to| (*to, *from))).into_group_map().into_iter().collect()
}

impl Carriers {
    pub fn new(code: &Code<'_>, protocol: &Protocol) -> Self {
        let (program, exprs) = (code.program, &code.program.exprs);
        let (mut copies, mut stores, mut results) = (Edges::default(), Edges::default(), Edges::default());
        let (mut sources, mut sinks, mut tested) = (Vec::new(), Vec::new(), Vec::new());
        let calls = || code.nodes.iter_enumerated().filter(|(_, node)| node.call().is_some());
        let call_before: FxHashMap<NodeId, NodeId> = calls().map(|(id, node)| (node.successors[0], id)).collect();
        for (id, node) in code.nodes.iter_enumerated() {
            let carrier = |part: ExprId| match exprs[part] {
                Expr::Variable(x) if program.variables[x].scope == Scope::Result => {
                    call_before.get(&id).map(|&it| Carrier::Call(it))
                }
                Expr::Variable(x) => Some(Carrier::Variable(x)),
                Expr::Load(address, _) => Some(Carrier::Place(node.procedure, address)),
                _ => None,
            };
            let carriers = |value| passed_on(exprs, value).into_iter().filter_map(carrier);
            let mut flow = |edges: &mut Edges, value, to| {
                carriers(value).for_each(|from| edges.entry(from).or_default().push(to));
                for part in passed_on(exprs, value) {
                    let is_zero = |label: &Label| protocol.is_about_zero(*label) && exprs[part] == Expr::Number(0);
                    let labels = protocol.labels().filter(is_zero).chain(protocol.born[part].iter().copied());
                    sources.extend(labels.map(|label| (label, to)));
                }
            };
            for assignment in &node.assignments {
                let is_result = program.variables[assignment.target].scope == Scope::Result;
                let to = if is_result { Carrier::Result(node.procedure) } else { Carrier::Variable(assignment.target) };
                flow(&mut copies, assignment.value, to);
                sinks.extend(
                    Some(to).filter(|_| is_result || program.variables[assignment.target].scope == Scope::Global),
                );
            }
            for store in code.stores(id).filter(|it| !matches!(it.value, Stored::Copy(_))) {
                let is_local = matches!(exprs[store.address], Expr::Address(cell) if code.is_local(cell));
                flow(
                    if is_local { &mut copies } else { &mut stores },
                    store.value.operand(),
                    Carrier::Place(node.procedure, store.address),
                );
                sinks.extend(carriers(store.value.operand()));
            }
            for &(change, label) in &protocol.changes[id] {
                match change {
                    Change::Marks(value) | Change::Unmarks(value) => sinks.extend(carriers(value)),
                    Change::MarksResult => {
                        let holders = code.results[id].iter().map(|&x| Carrier::Variable(x));
                        sources.extend(holders.chain([Carrier::Call(id)]).map(|it| (label, it)));
                    }
                }
            }
            if let (Some(call), []) = (node.call(), code.callees(id)) {
                sinks.extend(call.arguments.iter().flat_map(|&it| carriers(it)));
            }
            code.callees(id)
                .iter()
                .for_each(|&it| results.entry(Carrier::Result(it)).or_default().push(Carrier::Call(id)));
            if node.kind == NodeKind::Condition || code.is_library(id) {
                let tests =
                    node.operands.iter().filter(|&&it| node.kind == NodeKind::Condition || compared(exprs, it) != [it]);
                tested.extend(tests.flat_map(|&it| compared(exprs, it)).filter_map(carrier));
            }
        }
        let kept = reach(sinks, &[&reversed(&copies)]);
        let is_argument =
            |it: &Carrier| matches!(it, Carrier::Variable(x) if program.variables[*x].scope == Scope::Argument);
        copies.retain(|from, _| !is_argument(from));
        let (back, stored) = (reversed(&copies), reversed(&stores));
        let (returned, tested) =
            (reach(program.procedures.keys().map(Carrier::Result), &[&back]), reach(tested, &[&back, &stored]));
        let is_mostly_tested = |calls: &[Carrier]| {
            let used =
                calls.iter().filter(|it| copies.contains_key(it) && (tested.contains(*it) || !returned.contains(*it)));
            let (all, careful) = (used.clone().count(), used.filter(|it| tested.contains(*it)).count());
            careful > 0 && careful as f64 >= MOST * all as f64
        };
        let is_trusted = |it: &ProcId| results.get(&Carrier::Result(*it)).is_some_and(|calls| is_mostly_tested(calls));
        let mostly_tested = program.procedures.keys().filter(is_trusted).collect();
        Self { yielding: FxHashSet::default(), sources, copies, results, kept, returned, mostly_tested }
    }

    /// Finds the functions that yield each mark, callees first. `try_out` says which marks a function's result does get:
    /// one that returns a descriptor only when that is an error code does not pass the mark on to all above it.
    pub fn find_yielding(&mut self, protocol: &Protocol, try_out: impl Fn(&Self, ProcId) -> Vec<Label> + Sync) {
        let is_followed = |label: Label| {
            let traits = protocol.of(label);
            !traits.spreads && !traits.is_unset && protocol.escapes.iter().all(|ban| ban.label != label)
        };
        let mut new = self.sources.iter().copied().filter(|it| is_followed(it.0)).collect_vec();
        while !new.is_empty() {
            let mut candidates = Vec::new();
            for (label, from) in new.into_iter().into_group_map() {
                let reached = reach(from, &[&self.copies]).into_iter();
                candidates.extend(
                    reached.filter_map(|it| if let Carrier::Result(it) = it { Some((it, label)) } else { None }),
                );
            }
            candidates.retain(|it| !self.yielding.contains(it));
            let is_shown = |&(procedure, label): &(ProcId, Label)| {
                protocol.is_about_zero(label) || try_out(self, procedure).contains(&label)
            };
            let shown: Vec<_> = candidates.into_par_iter().filter(is_shown).collect();
            let calls = |&(procedure, label): &(ProcId, Label)| {
                self.results.get(&Carrier::Result(procedure)).into_iter().flatten().map(move |&call| (label, call))
            };
            new = shown.iter().flat_map(calls).collect();
            self.yielding.extend(shown);
        }
    }

    pub fn yields(&self, callee: ProcId, label: Label) -> bool {
        self.yielding.contains(&(callee, label))
    }

    /// Whether a call's result may be that of its caller.
    pub fn forwards(&self, call: NodeId) -> bool {
        self.returned.contains(&Carrier::Call(call))
    }

    /// Whether what is passed in a slot may be stored, returned, or given to a rule or to unknown code.
    pub fn keeps(&self, slot: VarId) -> bool {
        self.kept.contains(&Carrier::Variable(slot))
    }

    pub fn is_mostly_tested(&self, callee: ProcId) -> bool {
        self.mostly_tested.contains(&callee)
    }
}
