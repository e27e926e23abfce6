//! The order in which functions are searched: each component of the call graph after those that it calls, and in parallel
//! with the others.

use std::sync::{
    Mutex, OnceLock,
    atomic::{AtomicUsize, Ordering},
};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_index_collections::{TiSlice, TiVec};

use super::{
    code::Code,
    evidence::{Context, judge},
    explore::{Callees, explore},
    machine::Machine,
    protocol::Protocol,
    story::Fault,
    summary::{Summary, build},
    tested::mostly_tested,
};
use crate::program::{Expr, Language, Node, NodeId, ProcId, Procedure, Program, components, memory::Memory};

#[derive(Default)]
pub struct Outcome {
    pub faults: Vec<Fault>,
    /// The procedures whose search ran out of steps before their end.
    pub unfinished: Vec<ProcId>,
}

struct Schedule<'a> {
    code: &'a Code<'a>,
    protocol: &'a Protocol,
    /// The front end makes several procedures of some functions. One summary serves them all.
    representative: TiVec<ProcId, ProcId>,
    /// The functions that each one calls or names, sorted.
    needs: TiVec<ProcId, Vec<ProcId>>,
    has_known_callers: FxHashSet<ProcId>,
    mostly_tested: FxHashSet<ProcId>,
    components: Vec<Vec<ProcId>>,
    /// For each component, those that call it, and how many of its own callees are still to be searched.
    waiting: Vec<(Vec<usize>, AtomicUsize)>,
    summaries: TiVec<ProcId, OnceLock<Summary>>,
    outcomes: Mutex<Vec<(ProcId, Outcome)>>,
}

/// `program` has arms, and `plain` are its nodes without them.
pub fn search(program: &Program, plain: &TiSlice<NodeId, Node>, protocol: &Protocol) -> Outcome {
    let no_memory = Memory::default();
    let code = Code::new(program, &no_memory, plain);
    let schedule = Schedule::new(&code, protocol);
    let leaves = (0..schedule.components.len()).filter(|&it| schedule.waiting[it].1.load(Ordering::Relaxed) == 0);
    let (leaves, shared) = (leaves.collect_vec(), &schedule);
    rayon::scope(|scope| leaves.into_iter().for_each(|it| scope.spawn(move |scope| shared.run(scope, it))));

    // With entries that the user has named, the other functions are not wanted.
    let named =
        (program.language == Language::C && code.memory.covers_all_from.is_none()).then(|| program.reached_functions());
    let is_wanted = |it: ProcId| {
        let function = program.function_of(it);
        !program.procedures[it].is_borrowed && named.as_ref().zip(function).is_none_or(|(all, own)| all.contains(&own))
    };
    let (mut all, outcomes) = (Outcome::default(), schedule.outcomes.into_inner().unwrap_or_default());
    for (_, outcome) in outcomes.into_iter().filter(|it| is_wanted(it.0)).sorted_by_key(|it| it.0) {
        all.faults.extend(outcome.faults);
        all.unfinished.extend(outcome.unfinished);
    }
    all
}

impl<'a> Schedule<'a> {
    fn new(code: &'a Code<'a>, protocol: &'a Protocol) -> Self {
        let (program, mut first) = (code.program, FxHashMap::default());
        let representative = |(id, it): (ProcId, &Procedure)| match code.memory.jumps.twins.contains(&id) {
            true => id,
            false => *first.entry(it.copy_of.unwrap_or(id)).or_insert(id),
        };
        let representative: TiVec<ProcId, ProcId> = program.procedures.iter_enumerated().map(representative).collect();
        // The start of a library would call its functions in some order of its own.
        let is_searched = |it: ProcId| {
            let is_needless_start = it == program.main && !code.memory.entries.is_empty();
            representative[it] == it
                && !code.is_outside(it)
                && !code.memory.jumps.twins.contains(&it)
                && !is_needless_start
        };
        let needed = |id: ProcId| {
            let mut all = Vec::new();
            for &node in code.members[id].iter().filter(|_| is_searched(id)) {
                all.extend(code.callees(node));
                let mut add =
                    |_, part: &Expr| all.extend(if let Expr::Procedure(it) = part { Some(*it) } else { None });
                code.nodes[node]
                    .call()
                    .and_then(|it| it.target)
                    .into_iter()
                    .for_each(|it| program.exprs.walk(it, &mut add));
                let given = code.nodes[node].assignments.iter().filter(|it| code.is_local(it.target));
                given.for_each(|it| program.exprs.walk(it.value, &mut add));
            }
            all.into_iter().map(|it| representative[it]).filter(|&it| is_searched(it)).sorted().dedup().collect_vec()
        };
        let needs: TiVec<ProcId, Vec<ProcId>> = program.procedures.keys().map(needed).collect();
        let edges = || needs.iter_enumerated().flat_map(|(from, all)| all.iter().map(move |&to| (from, to)));
        let all = components(needs.len(), edges().map(|(from, to)| (from.into(), to.into())));
        let all = all.into_iter().map(|members| members.into_iter().map(ProcId::from).sorted().collect_vec());
        let components = all.filter(|it| is_searched(it[0])).collect_vec();
        let of: FxHashMap<ProcId, usize> =
            components.iter().enumerate().flat_map(|(index, all)| all.iter().map(move |&it| (it, index))).collect();
        let mut waiting = components.iter().map(|_| (Vec::new(), AtomicUsize::new(0))).collect_vec();
        for (from, to) in edges().map(|(from, to)| (of[&from], of[&to])).filter(|(from, to)| from != to).unique() {
            waiting[to].0.push(from);
            *waiting[from].1.get_mut() += 1;
        }

        let named = program
            .exprs
            .iter()
            .filter_map(|it| if let Expr::Procedure(it) = it.1 { Some(representative[*it]) } else { None });
        let recursive = edges().filter(|(from, to)| of[from] == of[to]).map(|it| it.1);
        let mut open: FxHashSet<ProcId> = named.chain(recursive).collect();
        open.extend(code.memory.entries.iter().map(|&it| representative[it]));
        let is_private = |it: &ProcId| !program.procedures[*it].is_exported || program.procedures[*it].name == "main";
        let has_known_callers = edges().map(|it| it.1).filter(|it| is_private(it) && !open.contains(it)).collect();
        let summaries = needs.iter().map(|_| OnceLock::new()).collect();
        let (mostly_tested, outcomes) = (mostly_tested(code), Mutex::default());
        Self {
            code,
            protocol,
            representative,
            needs,
            has_known_callers,
            mostly_tested,
            components,
            waiting,
            summaries,
            outcomes,
        }
    }

    fn run<'s>(&'s self, scope: &rayon::Scope<'s>, component: usize) {
        let members = self.callees_first(&self.components[component]);
        let is_recursive = members.len() > 1 || self.needs[members[0]].contains(&members[0]);
        // In the first round, a call of a member that has no summary yet is one of unknown code.
        let mut earlier = FxHashMap::default();
        for &member in members.iter().filter(|_| is_recursive) {
            let summary = self.search(member, &|it| self.summaries[it].get().or(earlier.get(&it))).0;
            earlier.insert(member, summary);
        }
        for member in members {
            let (summary, outcome) = self.search(member, &|it| self.summaries[it].get().or(earlier.get(&it)));
            self.summaries[member].get_or_init(|| summary);
            self.outcomes.lock().into_iter().zip([outcome]).for_each(|(mut all, outcome)| all.push((member, outcome)));
        }
        for &caller in &self.waiting[component].0 {
            if self.waiting[caller].1.fetch_sub(1, Ordering::AcqRel) == 1 {
                scope.spawn(move |scope| self.run(scope, caller));
            }
        }
    }

    /// A component's members in postorder.
    fn callees_first(&self, members: &[ProcId]) -> Vec<ProcId> {
        let (mut order, mut seen) = (Vec::new(), FxHashSet::from_iter([members[0]]));
        let mut stack = vec![(members[0], self.needs[members[0]].iter())];
        while let Some((member, callees)) = stack.last_mut() {
            match callees.find(|it| members.binary_search(it).is_ok() && seen.insert(**it)) {
                Some(&callee) => stack.push((callee, self.needs[callee].iter())),
                None => {
                    order.push(*member);
                    stack.pop();
                }
            }
        }
        order
    }

    fn search<'s>(&'s self, procedure: ProcId, known: &'s Callees<'s>) -> (Summary, Outcome) {
        let (code, program) = (self.code, self.code.program);
        let mut machine =
            Machine::new(code, self.protocol, program.procedures[procedure].entry, procedure == program.main);
        // Whether any other function has its summary yet depends on the threads.
        let callees = |it: ProcId| {
            self.needs[procedure]
                .binary_search(&self.representative[it])
                .ok()
                .and_then(|_| known(self.representative[it]))
        };
        let explored = explore(&mut machine, &callees, procedure);
        let context = Context {
            has_known_callers: self.has_known_callers.contains(&procedure),
            is_mostly_tested: &|it| self.mostly_tested.contains(&program.function_of(it).unwrap_or(it)),
            lasting: &explored.lasting,
        };
        let verdicts = judge(&mut machine, &context);
        let outcome = Outcome {
            faults: verdicts.faults,
            unfinished: Vec::from_iter(explored.is_unfinished.then_some(procedure)),
        };
        (build(&mut machine, &explored.results, verdicts.latent), outcome)
    }
}
