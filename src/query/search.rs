//! Finds a shortest valid path along which a member of a set problem arises and comes to a point.
//!
//! The search runs against the flow, from the point, and visits only (node, fact) pairs that the solution has. On the
//! way it may enter a callee through its exit, and must then leave it by the same call: each such descent is a search
//! of its own, shared by all calls that need it.

use std::{cmp::Reverse, collections::BinaryHeap};

use crate::{
    analysis::sets::SetProblem,
    collections::{FactSet, Grouped, Interner},
    engine::SetValues,
    program::{FactId, NodeId, ProcId},
};

/// Past this many nodes, a path steps over the calls that leave its fact as it was.
const FOLD_ABOVE: u64 = 500;
/// A path with more nodes than this, even so, is not given.
pub const MAX_PATH: usize = 1_000_000;

pub struct Searcher<'a> {
    problem: &'a SetProblem,
    values: SetValues,
    predecessors: Grouped<NodeId, NodeId>,
}

/// One node on a path, in the order of the flow.
pub struct Crossing {
    pub node: NodeId,
    pub depth: isize,
    /// `None` at the node where the fact arises.
    pub before: Option<FactId>,
    pub after: FactId,
}

/// A descent into a callee, for a fact at its exit. `waiting` follows a caller's private fact through it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Descent {
    callee: ProcId,
    fact: FactId,
    waiting: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Before(NodeId, FactId),
    After(NodeId, FactId),
    /// Where the fact arises.
    Origin,
    /// At a descent's entry, with the fact that the caller must supply.
    Entry(FactId),
}

/// A place within the outermost search (`None`) or a descent.
type Item = (Option<usize>, Place);

/// How an item was reached from the one nearer the point.
#[derive(Clone, Copy)]
enum Link {
    First,
    Next(usize),
    /// Out of a procedure's entry, to one of its calls.
    Caller(usize),
    /// Through a descent, which ended at the second item.
    Through(usize, usize),
}

#[derive(Default)]
struct Search {
    items: Interner<Item>,
    best: Vec<(u64, Link)>,
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    descents: Interner<Descent>,
    /// For each descent, the items that wait for it, with their calls.
    waiting: Vec<Vec<(usize, NodeId)>>,
    /// For each descent, the items at which it has ended.
    ends: Vec<Vec<usize>>,
}

impl Search {
    fn reach(&mut self, item: Item, cost: u64, link: Link) {
        let (index, is_new) = self.items.insert_full(item);
        if is_new {
            self.best.push((cost, link));
        } else if cost < self.best[index].0 {
            self.best[index] = (cost, link);
        } else {
            return;
        }
        self.queue.push(Reverse((cost, index)));
    }

    /// Goes on at `call`, for an item that waited for a descent which has now ended.
    fn resume(&mut self, (waiter, call): (usize, NodeId), end: usize) {
        let place = if let Place::Entry(fact) = self.items[end].1 { Place::After(call, fact) } else { Place::Origin };
        let cost = self.best[waiter].0.saturating_add(self.best[end].0);
        self.reach((self.items[waiter].0, place), cost, Link::Through(waiter, end));
    }

    fn descend(&mut self, descent: Descent, exit: NodeId, waiter: (usize, NodeId)) {
        let (index, is_new) = self.descents.insert_full(descent);
        if is_new {
            self.waiting.push(Vec::new());
            self.ends.push(Vec::new());
            self.reach((Some(index), Place::After(exit, descent.fact)), 0, Link::First);
        }
        self.waiting[index].push(waiter);
        self.ends[index].clone().into_iter().for_each(|end| self.resume(waiter, end));
    }
}

impl<'a> Searcher<'a> {
    pub fn new(problem: &'a SetProblem, values: SetValues) -> Self {
        let graph = &problem.graph;
        let next = |node| {
            let return_site = (!graph.callees(node).is_empty()).then(|| graph.return_site(node));
            graph.successors(node).iter().copied().chain(return_site).map(move |next| (next, node))
        };
        Self { problem, values, predecessors: Grouped::new(graph.nodes().flat_map(next)) }
    }

    pub fn members(&self, node: NodeId, after: bool) -> FactSet {
        (self.values)(node, after).unwrap_or_default()
    }

    pub fn is_member(&self, node: NodeId, after: bool, fact: FactId) -> bool {
        self.members(node, after).contains(fact)
    }

    /// The path to a member of the value before or after `node`; `None` if it is longer than [`MAX_PATH`].
    pub fn path(&self, node: NodeId, after: bool, fact: FactId, fold: bool) -> Option<Vec<Crossing>> {
        let mut search = Search::default();
        search.reach((None, if after { Place::After(node, fact) } else { Place::Before(node, fact) }), 0, Link::First);
        while let Some(Reverse((cost, index))) = search.queue.pop() {
            if cost > search.best[index].0 {
                continue;
            }
            let (descent, place) = search.items[index];
            let waiting = descent.is_some_and(|descent| search.descents[descent].waiting);
            let problem = self.problem.waiting.as_deref().filter(|_| waiting).unwrap_or(self.problem);
            match (descent, place) {
                (None, Place::Origin) => return self.trace(&search, index, fold || cost > FOLD_ABOVE),
                (Some(descent), Place::Origin | Place::Entry(_)) => {
                    search.ends[descent].push(index);
                    search.waiting[descent].clone().into_iter().for_each(|waiter| search.resume(waiter, index));
                }
                (_, Place::After(node, fact)) if waiting || self.is_member(node, true, fact) => {
                    cross(problem, &mut search, index, node, fact);
                }
                (_, Place::Before(node, fact)) => self.step_back(problem, &mut search, index, node, fact),
                _ => {}
            }
        }
        unreachable!("every member of the solution arises somewhere")
    }

    fn step_back(&self, problem: &SetProblem, search: &mut Search, index: usize, node: NodeId, fact: FactId) {
        let (graph, descent, cost) = (&problem.graph, search.items[index].0, search.best[index].0);
        let (procedure, waiting) = (graph.procedure_of(node), !std::ptr::eq(problem, self.problem));
        let frame = &problem.frames[procedure];
        for &earlier in &self.predecessors[node] {
            let mut direct = graph.callees(earlier).is_empty();
            for &callee in graph.callees(earlier) {
                let (inner, exit) = (&problem.frames[callee], graph.procedures[callee].exit);
                let is_private = frame.private.contains(fact) || inner.passes_by.contains(fact);
                if inner.leaves.contains(fact) {
                    search.descend(Descent { callee, fact, waiting }, exit, (index, earlier));
                } else if is_private && (frame.exposed.contains(fact) || inner.waiting.generated.contains(fact)) {
                    search.descend(Descent { callee, fact, waiting: true }, exit, (index, earlier));
                } else {
                    direct |= is_private && inner.waiting.survives.contains(fact);
                }
            }
            if direct {
                search.reach((descent, Place::After(earlier, fact)), cost, Link::Next(index));
            }
        }
        if node != graph.procedures[procedure].entry {
            return;
        }
        // Seen backwards, an exit that nothing reaches is in the graph but is on no path.
        let enters = frame.enters.contains(fact) && graph.is_reachable(node);
        let at_start = descent.is_none() && procedure == graph.main() && enters && problem.start.contains(fact);
        if at_start || frame.fresh.contains(fact) {
            search.reach((descent, Place::Origin), cost, Link::Next(index));
        }
        if enters && descent.is_some() {
            search.reach((descent, Place::Entry(fact)), cost, Link::Next(index));
        } else if enters {
            let callers = graph.callers[procedure].iter();
            callers.for_each(|&call| search.reach((None, Place::After(call, fact)), cost, Link::Caller(index)));
        }
    }

    /// Follows the links from the origin, which is the order of the flow.
    fn trace(&self, search: &Search, origin: usize, fold: bool) -> Option<Vec<Crossing>> {
        let mut path = Vec::new();
        let mut stack = vec![(origin, 0)];
        while let Some((index, depth)) = stack.pop() {
            match search.best[index].1 {
                Link::First => {}
                Link::Caller(next) => stack.push((next, depth + 1)),
                Link::Through(next, end) => {
                    stack.push((next, depth));
                    let unchanged = matches!(
                        (search.items[index].1, search.items[next].1),
                        (Place::After(_, a), Place::Before(_, b)) if a == b
                    );
                    stack.extend((!(fold && unchanged)).then_some((end, depth + 1)));
                }
                Link::Next(next) => {
                    stack.push((next, depth));
                    match (search.items[index].1, search.items[next].1) {
                        (Place::Before(_, before), Place::After(node, after)) => {
                            path.push(Crossing { node, depth, before: Some(before), after });
                        }
                        (Place::Origin, Place::After(node, after)) => {
                            path.push(Crossing { node, depth, before: None, after })
                        }
                        _ => {}
                    }
                }
            }
            if path.len() > MAX_PATH {
                return None;
            }
        }
        Some(path)
    }
}

/// From after a node to before it.
fn cross(problem: &SetProblem, search: &mut Search, index: usize, node: NodeId, fact: FactId) {
    let (descent, step) = (search.items[index].0, &problem.steps[node]);
    let cost = search.best[index].0.saturating_add(problem.graph.program.nodes[node].site.is_some().into());
    if step.gens.contains(fact) {
        search.reach((descent, Place::Origin), cost, Link::Next(index));
    }
    let sources = problem.flows[node].iter().filter(|(_, to)| *to == fact).map(|(from, _)| *from);
    for source in (!step.kills.contains(fact)).then_some(fact).into_iter().chain(sources) {
        search.reach((descent, Place::Before(node, source)), cost, Link::Next(index));
    }
}
