//! Whether a function's callers test its result, which is evidence that it can fail (Engler and others' beliefs).

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    collections::closure,
    program::{Expr, ExprId, Exprs, NodeId, NodeKind, ProcId, Scope, VarId, memory::Stored},
    symbolic::code::{Code, compared, passed_on},
};

/// The share of a function's other calls that must test its result, for one call to be expected to.
const MOST: f64 = 0.9;
/// How many such calls make a firm belief.
const MANY: usize = 4;

/// What may hold a value within one function, whatever the path.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(VarId),
    /// What a load from this address gives.
    Place(ProcId, ExprId),
    /// The result of a call.
    Call(NodeId),
}

/// What a function first does with the variable that has a call's result, in the order of the source.
#[derive(Clone, Copy, PartialEq)]
enum FirstUse {
    Follows,
    /// It asks whether a loop over some items has any left, which says nothing of whether the call can fail.
    Iterates,
    Tests,
}

/// How calls' results get to the conditions and the `return`s of their functions.
#[derive(Default)]
struct Flows {
    sources: FxHashMap<Holder, Vec<Holder>>,
    used: FxHashSet<Holder>,
    tested: Vec<Holder>,
    returned: Vec<Holder>,
    /// The variables that have got a call's result, and have not been used since.
    fresh: FxHashMap<VarId, NodeId>,
    first_uses: FxHashMap<NodeId, FirstUse>,
}

pub fn beliefs(code: &Code<'_>) -> FxHashMap<ProcId, Belief> {
    let calls = || code.nodes.iter_enumerated().filter(|(_, node)| node.call().is_some());
    let call_before: FxHashMap<NodeId, NodeId> = calls().map(|(id, node)| (node.successors[0], id)).collect();
    let mut flows = Flows::default();
    code.nodes.keys().for_each(|id| flows.add(code, id, call_before.get(&id).copied()));
    let [tested, returned] = [flows.tested, flows.returned]
        .map(|from| closure(from, |it| flows.sources.get(&it).into_iter().flatten().copied()));
    let mut counts = FxHashMap::<ProcId, (usize, usize)>::default();
    for (id, _) in calls().filter(|it| flows.used.contains(&Holder::Call(it.0))) {
        let is_tested = match flows.first_uses.get(&id) {
            Some(FirstUse::Iterates) => continue,
            Some(&first) => first == FirstUse::Tests,
            None if tested.contains(&Holder::Call(id)) => true,
            // A caller that only hands the result on says nothing.
            None if returned.contains(&Holder::Call(id)) => continue,
            None => false,
        };
        for &callee in code.callees(id) {
            let count = counts.entry(code.program.function_of(callee).unwrap_or(callee)).or_default();
            *count = (count.0 + usize::from(is_tested), count.1 + 1);
        }
    }
    counts.into_iter().map(|(callee, (careful, all))| (callee, Belief::of(careful, all))).collect()
}

impl Flows {
    /// `call` is the one that returns to the node.
    fn add(&mut self, code: &Code<'_>, id: NodeId, call: Option<NodeId>) {
        let (program, exprs, node) = (code.program, &code.program.exprs, &code.nodes[id]);
        let holder = |part: ExprId| match exprs[part] {
            Expr::Variable(x) if program.variables[x].scope == Scope::Result => call.map(Holder::Call),
            Expr::Variable(x) if program.variables[x].scope == Scope::Argument => None,
            Expr::Variable(x) => Some(Holder::Variable(x)),
            Expr::Load(address, _) => Some(Holder::Place(node.procedure, address)),
            _ => None,
        };
        let is_test =
            |it: &&ExprId| node.kind == NodeKind::Condition || code.is_library(id) && compared(exprs, **it) != [**it];
        for asked in
            node.operands.iter().filter(is_test).filter_map(|&it| asked_for_failure(exprs, it)).filter_map(holder)
        {
            self.tested.push(asked);
            let Holder::Variable(x) = asked else { continue };
            let iterates = |call| code.ends_loop(id) && !code.is_in_loop(call);
            let first =
                self.fresh.remove(&x).map(|it| (it, if iterates(it) { FirstUse::Iterates } else { FirstUse::Tests }));
            self.first_uses.extend(first);
        }
        for address in code.stores(id).map(|it| it.address) {
            if let Expr::Variable(x) = exprs[exprs.base(address)] {
                self.first_uses.extend(self.fresh.remove(&x).map(|it| (it, FirstUse::Follows)));
            }
        }
        let stores = code.stores(id).filter(|it| !matches!(it.value, Stored::Copy(_)));
        let stores = stores.map(|it| (Holder::Place(node.procedure, it.address), it.value.operand()));
        for (to, value) in node.assignments.iter().map(|it| (Holder::Variable(it.target), it.value)).chain(stores) {
            let sources = passed_on(exprs, value).into_iter().filter_map(holder).collect_vec();
            if let Holder::Variable(x) = to {
                let call = match sources[..] {
                    [Holder::Call(call)] => Some(call),
                    [Holder::Variable(temporary)] if program.variables[temporary].hidden => {
                        self.fresh.remove(&temporary)
                    }
                    _ => None,
                };
                self.fresh.remove(&x);
                self.fresh.extend(call.map(|it| (x, it)));
            }
            self.used.extend(&sources);
            match to {
                Holder::Variable(x) if program.variables[x].scope == Scope::Result => self.returned.extend(sources),
                _ => self.sources.entry(to).or_default().extend(sources),
            }
        }
    }
}

/// The value that a condition compares with null, zero or -1, if that is all it does.
fn asked_for_failure(exprs: &Exprs, test: ExprId) -> Option<ExprId> {
    let others = compared(exprs, test).into_iter().filter(|&it| !matches!(exprs[it], Expr::Number(0 | -1)));
    others.exactly_one().ok()
}

/// How firmly a function's callers believe that it can fail.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Belief {
    /// Many calls use its result untested, and few test it.
    Against,
    #[default]
    None,
    Some,
    Firm,
}

impl Belief {
    /// So many of all its calls test the result. The call that is being judged is one of the others.
    fn of(careful: usize, all: usize) -> Self {
        let is_usual = careful as f64 >= MOST * (all - 1) as f64;
        match careful {
            MANY.. if is_usual => Self::Firm,
            1.. if is_usual => Self::Some,
            _ if all - careful > MANY.max(2 * careful) => Self::Against,
            _ => Self::None,
        }
    }
}
