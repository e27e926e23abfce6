//! Whether a function's callers test its result, which is evidence that it can fail (Engler and others' beliefs).

use rustc_hash::{FxHashMap, FxHashSet};

use crate::{
    collections::closure,
    program::{Expr, ExprId, NodeId, NodeKind, ProcId, Scope, VarId, memory::Stored},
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

pub fn beliefs(code: &Code<'_>) -> FxHashMap<ProcId, Belief> {
    let (program, exprs) = (code.program, &code.program.exprs);
    let calls = || code.nodes.iter_enumerated().filter(|(_, node)| node.call().is_some());
    let call_before: FxHashMap<NodeId, NodeId> = calls().map(|(id, node)| (node.successors[0], id)).collect();
    let (mut sources, mut used) = (FxHashMap::<Holder, Vec<Holder>>::default(), FxHashSet::default());
    let (mut tested, mut returned) = (Vec::new(), Vec::new());
    for (id, node) in code.nodes.iter_enumerated() {
        let holder = |part: ExprId| match exprs[part] {
            Expr::Variable(x) if program.variables[x].scope == Scope::Result => {
                call_before.get(&id).map(|&it| Holder::Call(it))
            }
            Expr::Variable(x) if program.variables[x].scope == Scope::Argument => None,
            Expr::Variable(x) => Some(Holder::Variable(x)),
            Expr::Load(address, _) => Some(Holder::Place(node.procedure, address)),
            _ => None,
        };
        let stores = code.stores(id).filter(|it| !matches!(it.value, Stored::Copy(_)));
        let stores = stores.map(|it| (Holder::Place(node.procedure, it.address), it.value.operand()));
        for (to, value) in node.assignments.iter().map(|it| (Holder::Variable(it.target), it.value)).chain(stores) {
            for from in passed_on(exprs, value).into_iter().filter_map(holder) {
                used.insert(from);
                match to {
                    Holder::Variable(x) if program.variables[x].scope == Scope::Result => returned.push(from),
                    _ => sources.entry(to).or_default().push(from),
                }
            }
        }
        let is_test =
            |it: &&ExprId| node.kind == NodeKind::Condition || code.is_library(id) && compared(exprs, **it) != [**it];
        // To compare two values is not to ask whether one is there.
        let is_of_one =
            |all: &Vec<ExprId>| all.iter().filter(|it| !matches!(exprs[**it], Expr::Number(_))).count() == 1;
        let asked = node.operands.iter().filter(is_test).map(|&it| compared(exprs, it)).filter(is_of_one);
        tested.extend(asked.flatten().filter_map(holder));
    }
    let [tested, returned] =
        [tested, returned].map(|from| closure(from, |it| sources.get(&it).into_iter().flatten().copied()));
    let mut counts = FxHashMap::<ProcId, (usize, usize)>::default();
    for (id, _) in calls().filter(|it| used.contains(&Holder::Call(it.0))) {
        // A caller that only hands the result on says nothing.
        let is_tested = tested.contains(&Holder::Call(id));
        for &callee in code.callees(id).iter().filter(|_| is_tested || !returned.contains(&Holder::Call(id))) {
            let count = counts.entry(program.function_of(callee).unwrap_or(callee)).or_default();
            *count = (count.0 + usize::from(is_tested), count.1 + 1);
        }
    }
    counts.into_iter().map(|(callee, (careful, all))| (callee, Belief::of(careful, all))).collect()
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
