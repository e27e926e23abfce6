//! Which functions are searched, and in what order: each component of the call graph after those that it calls.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::TiVec;

use super::code::Code;
use crate::{
    collections::closure,
    program::{Expr, ProcId, Procedure, components},
};

/// A recursive function with no more nodes than this costs little to search again.
const SHORT: usize = 60;

pub struct CallGraph {
    /// The front end makes several procedures of some functions. One summary serves them all.
    pub representative: TiVec<ProcId, ProcId>,
    /// The functions that each one calls or names, sorted.
    pub needs: TiVec<ProcId, Vec<ProcId>>,
    pub components: Vec<Component>,
    component_of: FxHashMap<ProcId, usize>,
    has_known_callers: FxHashSet<ProcId>,
}

#[derive(Default)]
pub struct Component {
    /// Callees first, as far as recursion allows.
    pub members: Vec<ProcId>,
    /// The members that get a provisional summary first: those that are called before their turn, and their short callees.
    pub early: Vec<ProcId>,
    pub callers: Vec<usize>,
    pub callees: usize,
}

fn named_in(code: &Code<'_>, procedure: ProcId) -> Vec<ProcId> {
    let mut all = Vec::new();
    for &node in &code.members[procedure] {
        all.extend(code.callees(node));
        let mut add = |_, part: &Expr| all.extend(if let Expr::Procedure(it) = part { Some(*it) } else { None });
        let handed = code.nodes[node].call().into_iter().flat_map(|it| it.target.iter().chain(&it.arguments));
        let given = code.nodes[node].assignments.iter().filter(|it| code.is_local(it.target)).map(|it| &it.value);
        handed.chain(given).for_each(|&it| code.program.exprs.walk(it, &mut add));
    }
    all
}

impl CallGraph {
    /// With `keeps_clones`, each procedure has a summary of its own.
    pub fn new(code: &Code<'_>, keeps_clones: bool) -> Self {
        let (program, twins, mut first) = (code.program, &code.memory.jumps.twins, FxHashMap::default());
        let representative = |(id, it): (ProcId, &Procedure)| match keeps_clones || twins.contains(&id) {
            true => id,
            false => *first.entry(it.copy_of.unwrap_or(id)).or_insert(id),
        };
        let representative: TiVec<ProcId, ProcId> = program.procedures.iter_enumerated().map(representative).collect();
        // The start of a library would call its functions in some order of its own.
        let is_needless_start = |it| it == program.main && !code.memory.entries.is_empty();
        let is_searched = |it: ProcId| {
            representative[it] == it && !code.is_outside(it) && !twins.contains(&it) && !is_needless_start(it)
        };
        let needed = |id: ProcId| {
            let named = if is_searched(id) { named_in(code, id) } else { Vec::new() };
            named.into_iter().map(|it| representative[it]).filter(|&it| is_searched(it)).sorted().dedup().collect_vec()
        };
        let needs: TiVec<ProcId, Vec<ProcId>> = program.procedures.keys().map(needed).collect();
        let edges = || needs.iter_enumerated().flat_map(|(from, all)| all.iter().map(move |&to| (from, to)));
        let all = components(needs.len(), edges().map(|(from, to)| (from.into(), to.into())));
        let all = all.into_iter().map(|members| members.into_iter().map(ProcId::from).sorted().collect_vec());
        let mut components =
            all.filter(|it| is_searched(it[0])).map(|it| Component::new(code, &needs, &it)).collect_vec();
        let numbered = components.iter().enumerate().flat_map(|(at, it)| it.members.iter().map(move |&it| (it, at)));
        let of: FxHashMap<ProcId, usize> = numbered.collect();
        for (from, to) in edges().map(|(from, to)| (of[&from], of[&to])).filter(|(from, to)| from != to).unique() {
            components[to].callers.push(from);
            components[from].callees += 1;
        }

        let named = program.exprs.iter().filter_map(|it| if let Expr::Procedure(it) = it.1 { Some(it) } else { None });
        let mut open: FxHashSet<ProcId> = named.chain(&code.memory.entries).map(|&it| representative[it]).collect();
        open.extend(edges().filter(|(from, to)| of[from] == of[to]).map(|it| it.1));
        let is_private = |it: &ProcId| !program.procedures[*it].is_exported || program.procedures[*it].name == "main";
        let has_known_callers = edges().map(|it| it.1).filter(|it| is_private(it) && !open.contains(it)).collect();
        Self { representative, needs, components, component_of: of, has_known_callers }
    }

    /// `None` for a procedure that is not searched.
    pub fn component_of(&self, procedure: ProcId) -> Option<usize> {
        self.component_of.get(&procedure).copied()
    }

    /// Whether the search follows all calls of it.
    pub fn has_known_callers(&self, procedure: ProcId) -> bool {
        self.has_known_callers.contains(&procedure)
    }
}

impl Component {
    fn new(code: &Code<'_>, needs: &TiVec<ProcId, Vec<ProcId>>, sorted: &[ProcId]) -> Self {
        let called = |it: ProcId| needs[it].iter().copied().filter(|it| sorted.binary_search(it).is_ok());
        let (mut members, mut seen) = (Vec::new(), FxHashSet::from_iter([sorted[0]]));
        let mut stack = vec![(sorted[0], called(sorted[0]))];
        while let Some((member, callees)) = stack.last_mut() {
            match callees.find(|it| seen.insert(*it)) {
                Some(callee) => stack.push((callee, called(callee))),
                None => {
                    members.push(*member);
                    stack.pop();
                }
            }
        }
        let turns: FxHashMap<ProcId, usize> = members.iter().copied().zip(0..).collect();
        let ahead = members.iter().flat_map(|it| called(*it).filter(|callee| turns[callee] >= turns[it]));
        let early = closure(ahead, |it| called(it).filter(|&it| Self::is_short(code, it)));
        Self { early: members.iter().copied().filter(|it| early.contains(it)).collect(), members, ..Self::default() }
    }

    pub fn is_short(code: &Code<'_>, member: ProcId) -> bool {
        code.members[member].len() <= SHORT
    }
}
