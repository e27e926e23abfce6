//! Which procedures are searched, and with what limits.
//!
//! A procedure that the searches from its callers have seen whole is not searched again with unknown arguments: that
//! could only add faults which no caller brings about.

use fixedbitset::FixedBitSet;
use itertools::Itertools;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use typed_index_collections::TiSlice;

use super::{
    Flow, Limits, Search, Searched,
    carriers::Carriers,
    code::Code,
    flows::Holding,
    memo::{Memo, Store},
    protocol::Protocol,
    state::State,
    story::Fault,
    summaries::{Summary, summarize},
    value::{Term, Terms},
};
use crate::program::{Expr, InitialValue, Language, Node, NodeId, ProcId, Program, Scope, memory::Memory};

/// What the thorough searches of one program may take together, and the least that makes one worth starting.
const THOROUGH_STEPS: usize = 800_000;
const FEWEST_STEPS: usize = 500;

#[derive(Default)]
pub struct Outcome {
    pub faults: Vec<Fault>,
    /// The procedures whose search ran out of steps before their end.
    pub unfinished: Vec<ProcId>,
    pub holding: Holding,
    /// Whether paths were left out, so that the others are not refuted.
    pub is_cut: bool,
}

/// `program` has arms, and `plain` are its nodes without them.
pub fn search(
    program: &Program,
    plain: &TiSlice<NodeId, Node>,
    protocol: &Protocol,
    flow: Option<&Flow<'_>>,
    store: Option<&dyn Store>,
) -> Outcome {
    let no_memory = Memory::default();
    let code = Code::new(program, &no_memory, plain);
    let summaries = summarize(&code, protocol);
    let (mut carriers, is_small) = (Carriers::new(&code, protocol), code.is_small());
    // Those that the front end starts, without the ones that were added so that all are reached.
    let called = code.members[program.main].iter().flat_map(|&it| code.nodes[it].callees());
    let first = match program.language {
        Language::C => called.map(|&callee| program.procedures[callee].entry).collect(),
        _ => program.first_nodes(),
    };
    carriers.find_yielding(protocol, |carriers, root| {
        let limits = Limits { steps: Limits::CONFIRMING.steps, ..Limits::THRIFTY };
        search_from(&code, (protocol, None), (&summaries, carriers), (root, &first), limits).yielded
    });
    let started: FxHashSet<ProcId> = first.iter().map(|&entry| code.nodes[entry].procedure).collect();
    let size = |root| match root == program.main {
        true => started.iter().map(|&it| code.members[it].len()).sum(),
        false => code.members[root].len(),
    };
    let store = store.filter(|_| !is_small && flow.is_none() && program.language == Language::C);
    let memo = store.map(|store| Memo::open(store, &code, protocol, (&summaries, &carriers)));
    let run = |&root: &ProcId, share: usize| {
        let run = |limits| search_from(&code, (protocol, flow), (&summaries, &carriers), (root, &first), limits);
        let thrifty = Limits { steps: Limits::THRIFTY.steps + 60 * size(root), ..Limits::THRIFTY };
        let is_thorough = is_small && share >= FEWEST_STEPS;
        let mut found = match &memo {
            Some(memo) => memo.recall(root, thrifty.steps, || run(thrifty)),
            None if is_thorough => run(Limits { steps: Limits::THOROUGH.steps.min(share), ..Limits::THOROUGH }),
            None => run(thrifty),
        };
        if is_thorough && found.is_unfinished {
            let second = run(thrifty);
            found.faults.extend(second.faults);
            found.holding.extend(second.holding);
            (found.skipped, found.is_unfinished) = (&found.skipped | &second.skipped, second.is_unfinished);
        }
        (root, found)
    };
    let is_function = |it: &ProcId| program.function_of(*it) == Some(*it) && !program.procedures[*it].is_borrowed;
    // With entries that the user has named, the other functions are not wanted.
    let named =
        (program.language == Language::C && code.memory.covers_all_from.is_none()).then(|| program.reached_functions());
    let is_reached = |it: &ProcId| named.as_ref().is_none_or(|reached| reached.contains(it));
    let mut left: Vec<ProcId> = program.procedures.keys().filter(is_function).filter(is_reached).collect();
    let mut roots = match &code.memory.entries[..] {
        entries @ [_, ..] => entries.iter().copied().filter(|&it| !program.procedures[it].is_borrowed).collect(),
        [] => vec![program.main],
    };
    // In a large program, callers see too little of their callees.
    roots.extend(left.iter().filter(|it| !is_small && !started.contains(it)));
    let (mut outcome, mut covered) = (Outcome::default(), FixedBitSet::with_capacity(code.nodes.len()));
    let (mut seen, mut in_part, mut skipped) = (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
    let original = |it: &ProcId| program.function_of(*it).unwrap_or(*it);
    let mut spent = 0;
    loop {
        roots = roots.into_iter().unique().sorted_by_key(|&it| std::cmp::Reverse(code.members[it].len())).collect();
        // A search stops at twice its steps.
        let share = THOROUGH_STEPS.saturating_sub(spent) / (2 * roots.len().max(1));
        let chosen: FxHashSet<&ProcId> = roots.iter().collect();
        left.retain(|it| !chosen.contains(it));
        for (root, searched) in roots.par_iter().with_max_len(1).map(|root| run(root, share)).collect::<Vec<_>>() {
            spent += searched.steps;
            outcome.faults.extend(searched.faults);
            for (report, steps) in searched.holding {
                let known = outcome.holding.entry(report).or_default();
                *known = known.take().or(steps);
            }
            outcome.is_cut |= searched.is_cut || !searched.skipped.is_empty();
            outcome.unfinished.extend(searched.is_unfinished.then_some(root));
            covered.union_with(&searched.covered);
            seen.extend(searched.entered.iter().map(original));
            skipped.extend(searched.skipped.iter().map(original).filter(|_| searched.is_cut));
            in_part.extend(searched.entered.iter().filter(|_| searched.is_cut).map(original));
        }
        let has_gaps = |it: &ProcId| code.members[*it].iter().any(|&node| !covered.contains(node.into()));
        let is_wanted = |it: &&ProcId| {
            !seen.contains(*it)
                || is_small && !started.contains(it) && (skipped.contains(*it) || in_part.contains(*it)) && has_gaps(it)
        };
        let wanted = left.iter().filter(is_wanted).copied().collect_vec();
        let called: FxHashSet<ProcId> = wanted
            .iter()
            .flat_map(|&it| {
                code.members[it].iter().flat_map(|&node| code.callees(node)).map(original).filter(move |to| *to != it)
            })
            .collect();
        // Callers go first. In a cycle, any member will do.
        roots = wanted.iter().copied().filter(|it| !called.contains(it)).collect();
        if roots.is_empty() {
            let Some(&any) = wanted.first() else { break };
            roots.push(any);
        }
    }
    memo.into_iter().for_each(Memo::close);
    // The graph that the flow problem is solved on has edges for these which the search takes in other ways.
    outcome.is_cut |= !code.memory.started.is_empty() || !code.memory.jumps.sources.is_empty();
    outcome
}

fn search_from(
    code: &Code<'_>,
    (protocol, flow): (&Protocol, Option<&Flow<'_>>),
    (summaries, carriers): (&TiSlice<ProcId, Summary>, &Carriers),
    (root, first): (ProcId, &[NodeId]),
    limits: Limits,
) -> Searched {
    let (program, entry) = (code.program, code.program.procedures[root].entry);
    let is_start = root == program.main;
    let mut search = Search {
        code,
        protocol,
        flow,
        summaries,
        carriers,
        limits,
        callers: Vec::new(),
        losses: Vec::new(),
        base_depth: usize::from(program.function_of(root).is_none()),
        terms: Terms::new(),
        packed: Vec::new(),
        node: first.first().copied().unwrap_or(entry),
        is_failing: false,
        steps: 0,
        confirming_steps: 0,
        is_cut: false,
        focus: None,
        tries: Default::default(),
        predecessors: Default::default(),
        reported: Default::default(),
        faults: Vec::new(),
        holding: Default::default(),
        covered: FixedBitSet::with_capacity(if code.is_small() { code.nodes.len() } else { 0 }),
        entered: Default::default(),
        skipped: Default::default(),
    };
    let mut state = State::new(is_start);
    state.facts = flow.map_or(state.facts, |flow| (flow.solution)(entry));
    for slot in program.slots(root, Scope::Argument) {
        let argument = search.terms.add(Term::Unknown(0, super::hash(slot)));
        search.assign(&mut state, slot, argument);
    }
    if let (Language::Toy, true) = (program.language, is_start) {
        let nothing = program.exprs.find(&Expr::Undefined);
        for (x, _) in program.variables.iter_enumerated().filter(|(_, it)| it.initial == InitialValue::Unset) {
            if let Some(value) = nothing.map(|nothing| search.evaluate_apart(&mut state, nothing, x.0.into())) {
                search.assign(&mut state, x, value);
            }
        }
    }
    let left = search.explore(root, entry, state);
    let results = left.iter().cartesian_product(program.slots(root, Scope::Result).collect_vec());
    let marks =
        results.filter_map(|(state, slot)| Some(state.marks_of(search.terms.root(state.shared.get(&slot)?.symbol))));
    let yielded = marks.flatten().map(|mark| mark.label).unique().collect();
    let (is_unfinished, named) = (search.is_over(), search.terms.named());
    let Search { faults, holding, entered, skipped, covered, is_cut, steps, .. } = search;
    Searched { faults, holding, entered, skipped, covered, is_cut, is_unfinished, yielded, named, steps }
}
