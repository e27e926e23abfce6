//! Searches each component of the call graph once its callees are done, in parallel with the others.

use std::{
    cell::RefCell,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering},
    },
};

use itertools::Itertools;
use rustc_hash::FxHashMap;
use typed_index_collections::{TiSlice, TiVec};

use super::{
    cache::{Cache, Kept, Store},
    call_graph::{CallGraph, Component},
    code::Code,
    evidence::{Belief, Context, Judged, beliefs, judge},
    explore::{Callee, Known, explore},
    flow::{Flow, Verdict, Verdicts},
    machine::Machine,
    protocol::Protocol,
    story::Fault,
    summary::{Summary, build},
};
use crate::{
    analysis::Problem,
    collections::FactSet,
    program::{Language, Node, NodeId, ProcId, Program, memory::Memory},
};

/// Through how many calls a function that is passed on is followed.
const MAX_SPECIALIZED: usize = 4;

#[derive(Default)]
pub struct Outcome {
    pub faults: Vec<Fault>,
    /// The procedures whose search ran out of steps before their end.
    pub unfinished: Vec<ProcId>,
}

/// What is known of a function that has been searched, in this run or an earlier one.
struct Done<'a> {
    summary: OnceLock<Option<Arc<Summary>>>,
    judged: Judged,
    kept: Option<Kept<'a>>,
}

struct Schedule<'a> {
    code: &'a Code<'a>,
    protocol: &'a Protocol,
    flow: Option<&'a Flow<'a>>,
    graph: &'a CallGraph,
    cache: Option<&'a Cache<'a>>,
    beliefs: FxHashMap<ProcId, Belief>,
    /// The facts that each procedure gets from calls that the search does not follow.
    unfollowed: FxHashMap<ProcId, FactSet>,
    /// For each component, how many of its callees are still to be searched.
    waiting: Vec<AtomicUsize>,
    done: TiVec<ProcId, OnceLock<Done<'a>>>,
}

/// `program` has arms, and `plain` are its nodes without them.
pub fn search(
    program: &Program,
    plain: &TiSlice<NodeId, Node>,
    protocol: &Protocol,
    store: Option<&dyn Store>,
) -> Outcome {
    let no_memory = Memory::default();
    let code = Code::new(program, &no_memory, plain);
    let (graph, cache) = (CallGraph::new(&code, false), store.map(|it| Cache::open(it, &code, protocol)));
    let done = Schedule::new(&code, protocol, None, &graph, cache.as_ref()).run();
    cache.iter().for_each(|it| it.save(done.iter().filter_map(|it| it.1.kept.as_ref())));

    // With entries that the user has named, the other functions are not wanted.
    let named =
        (program.language == Language::C && code.memory.covers_all_from.is_none()).then(|| program.reached_functions());
    let is_wanted = |it: ProcId| {
        let function = program.function_of(it);
        !program.procedures[it].is_borrowed && named.as_ref().zip(function).is_none_or(|(all, own)| all.contains(&own))
    };
    let mut outcome = Outcome::default();
    for (procedure, Done { judged, .. }) in done.into_iter().filter(|it| is_wanted(it.0)) {
        outcome.faults.extend(judged.faults);
        outcome.unfinished.extend(judged.is_unfinished.then_some(procedure));
    }
    outcome
}

/// Says of each report of a flow problem whether a possible path has it.
pub fn confirm(program: &Program, plain: &TiSlice<NodeId, Node>, flow: &Flow<'_>) -> Verdicts {
    let (no_memory, protocol) = (Memory::default(), Protocol::empty());
    let code = Code::new(program, &no_memory, plain);
    let (graph, mut verdicts) = (CallGraph::new(&code, true), Verdicts::default());
    let done = Schedule::new(&code, &protocol, Some(flow), &graph, None).run();
    let is_cut = done.iter().any(|it| it.1.judged.is_unfinished);
    done.into_iter().flat_map(|it| it.1.judged.reports).for_each(|(report, verdict)| verdicts.add(report, verdict));
    for (id, node) in program.nodes.iter_enumerated() {
        let is_searched = graph.component_of(node.procedure).is_some()
            && (code.nodes.get(id).is_some() || program.arms.contains_key(&id));
        let verdict = if is_searched { is_cut.then_some(Verdict::Open) } else { Some(Verdict::Holds) };
        flow.reports[id]
            .iter()
            .cartesian_product(verdict)
            .for_each(|(&fact, verdict)| verdicts.add((id, fact), verdict));
    }
    verdicts
}

fn unfollowed(code: &Code<'_>, graph: &CallGraph, flow: &Flow<'_>) -> FxHashMap<ProcId, FactSet> {
    let (problem, mut all) = (flow.problem, FxHashMap::from_iter([(code.program.main, flow.problem.start())]));
    for (id, node) in problem.graph.program.nodes.iter_enumerated() {
        let own = graph.component_of(node.procedure);
        let is_followed =
            |it: &ProcId| own.is_some() && own != graph.component_of(*it) && code.callees(id).contains(it);
        for &callee in node.callees().iter().filter(|it| !is_followed(it)) {
            all.entry(callee).or_default().absorb(&problem.enter(callee, &problem.transfer(id, &flow.before(id))));
        }
    }
    all
}

impl<'a> Schedule<'a> {
    fn new(
        code: &'a Code<'a>,
        protocol: &'a Protocol,
        flow: Option<&'a Flow<'a>>,
        graph: &'a CallGraph,
        cache: Option<&'a Cache<'a>>,
    ) -> Self {
        Self {
            code,
            protocol,
            flow,
            graph,
            cache,
            beliefs: beliefs(code),
            unfollowed: flow.map(|it| unfollowed(code, graph, it)).unwrap_or_default(),
            waiting: graph.components.iter().map(|it| AtomicUsize::new(it.callees)).collect(),
            done: graph.needs.iter().map(|_| OnceLock::new()).collect(),
        }
    }

    fn run(self) -> Vec<(ProcId, Done<'a>)> {
        let (leaves, shared) = (self.graph.components.iter().filter(|it| it.callees == 0), &self);
        rayon::scope(|scope| leaves.for_each(|it| scope.spawn(move |scope| shared.finish(scope, it))));
        self.done.into_iter_enumerated().filter_map(|(id, done)| Some((id, done.into_inner()?))).collect()
    }

    fn finish<'s>(&'s self, scope: &rayon::Scope<'s>, component: &'s Component) {
        let key = self.cache.map(|cache| cache.key(&component.members, self.surroundings(component)));
        match self.cache.zip(key).and_then(|(cache, key)| cache.recall(key, &component.members)) {
            Some(all) => {
                for (&member, (judged, kept)) in component.members.iter().zip(all) {
                    self.done[member].get_or_init(|| Done { summary: OnceLock::new(), judged, kept: Some(kept) });
                }
            }
            None => self.search_all(component, key),
        }
        for &caller in &component.callers {
            if self.waiting[caller].fetch_sub(1, Ordering::AcqRel) == 1 {
                scope.spawn(move |scope| self.finish(scope, &self.graph.components[caller]));
            }
        }
    }

    /// All that a component's search depends on besides its own code.
    fn surroundings(&self, component: &Component) -> impl std::hash::Hash {
        let callee = |it: &ProcId| {
            let is_outside = self.graph.component_of(*it) != self.graph.component_of(component.members[0]);
            (
                self.done[*it].get().filter(|_| is_outside).and_then(|it| it.kept.as_ref()).map(Kept::digest),
                self.belief(*it),
            )
        };
        let member =
            |&it: &ProcId| (self.graph.has_known_callers(it), self.graph.needs[it].iter().map(callee).collect_vec());
        component.members.iter().map(member).collect_vec()
    }

    fn belief(&self, procedure: ProcId) -> Belief {
        self.beliefs.get(&self.code.program.function_of(procedure).unwrap_or(procedure)).copied().unwrap_or_default()
    }

    /// Recursion is summarized in rounds, from its base cases.
    fn search_all(&self, component: &Component, key: Option<u64>) {
        let short = component.early.iter().filter(|&&it| Component::is_short(self.code, it));
        let mut provisional: FxHashMap<ProcId, Callee> = short.clone().map(|&it| (it, Callee::Idle)).collect();
        for &member in short.chain(&component.early) {
            let summary = self.search(member, &[], &provisional, 0).0;
            provisional.insert(member, Callee::Summarized(Arc::new(summary)));
        }
        for &member in &component.members {
            let (summary, judged) = self.search(member, &[], &provisional, 0);
            let kept = self.cache.zip(key).map(|(cache, key)| cache.keep(key, member, &summary, &judged));
            self.done[member].get_or_init(|| Done { summary: Some(Arc::new(summary)).into(), judged, kept });
        }
    }

    fn summary(&self, procedure: ProcId) -> Option<Arc<Summary>> {
        let done = self.done[procedure].get()?;
        done.summary.get_or_init(|| self.cache?.summary(done.kept.as_ref()?).map(Arc::new)).clone()
    }

    /// `known` are arguments that the search takes as given, `depth` calls down from the one that names them.
    fn search(
        &self,
        procedure: ProcId,
        known: &Known,
        provisional: &FxHashMap<ProcId, Callee>,
        depth: usize,
    ) -> (Summary, Judged) {
        let (code, graph, specialized) = (self.code, self.graph, RefCell::new(FxHashMap::default()));
        let callee = |it: ProcId, passed: &Known| {
            let it = graph.representative[it];
            // Whether any other function has its summary yet depends on the threads.
            if graph.needs[procedure].binary_search(&it).is_err()
                && known.iter().all(|own| graph.representative[own.1] != it)
            {
                return Callee::Unknown;
            }
            let Some(general) = self.summary(it) else {
                return provisional.get(&it).cloned().unwrap_or(Callee::Unknown);
            };
            let passed = passed.iter().copied().filter(|it| general.called_arguments.contains(&it.0)).collect_vec();
            if passed.is_empty() || depth >= MAX_SPECIALIZED || graph.component_of(it) == graph.component_of(procedure)
            {
                return Callee::Summarized(general);
            }
            let search = || Arc::new(self.search(it, &passed, provisional, depth + 1).0);
            Callee::Summarized(specialized.borrow_mut().entry((it, passed.clone())).or_insert_with(search).clone())
        };
        let mut machine = Machine::new(code, self.protocol, self.flow, procedure);
        let explored = explore(&mut machine, &callee, procedure, known);
        let context = Context {
            has_known_callers: graph.has_known_callers(procedure),
            is_specialized: depth > 0,
            belief: &|it| self.belief(it),
            lasting: &explored.lasting,
            entering: &self.flow.map(|it| it.before(code.program.procedures[procedure].entry)).unwrap_or_default(),
            unfollowed: &self.unfollowed.get(&procedure).cloned().unwrap_or_default(),
        };
        let (judged, pending) = judge(&mut machine, &context);
        let summary = build(&mut machine, &explored.results, pending);
        (summary, Judged { is_unfinished: explored.is_unfinished, ..judged })
    }
}
