//! `rules/analyses/slice.dl`, with a set of facts at each node where the rules have a row for each. On a large program
//! the rows fit in no memory. The names are those of the rules, and tests hold the two equal.

use itertools::Itertools;
use typed_index_collections::{TiVec, ti_vec};

use crate::{
    collections::{FactSet, Grouped, Worklist, closure},
    datalog::{
        facts,
        rules::{
            lookup::{self, Point, Question, Wanted},
            runtime::{Database, Fact, Row, Text},
        },
    },
    program::{Expr, FactId, NodeId, ProcId, Program, VarId},
};

/// The digest of the rules that this does the work of. Rules that have been edited run as they are written.
pub const RULES_DIGEST: &str = "ed4e7a74536d3d07d7521d23";

const INPUT: FactId = FactId(0);
const RUNNING: FactId = FactId(1);

fn fact(x: VarId) -> FactId {
    FactId(x.0 + 2)
}

fn rows<R: Row>(program: &Program, relation: Text) -> Vec<R> {
    let mut database = Database::default();
    facts::load(program, relation, &mut database);
    database.rows(relation).collect()
}

fn flags(program: &Program, nodes: impl IntoIterator<Item = NodeId>) -> TiVec<NodeId, bool> {
    let mut flags = ti_vec![false; program.nodes.len()];
    nodes.into_iter().for_each(|node| flags[node] = true);
    flags
}

/// What the rules read, which does not depend on the criterion.
struct Graph<'a> {
    program: &'a Program,
    reachable: TiVec<NodeId, bool>,
    is_statement: TiVec<NodeId, bool>,
    is_end: TiVec<NodeId, bool>,
    is_jump: TiVec<NodeId, bool>,
    is_test: TiVec<NodeId, bool>,
    takes_input: TiVec<NodeId, bool>,
    ends: Grouped<ProcId, NodeId>,
    predecessors: Grouped<NodeId, NodeId>,
    /// By return site, and by callee.
    calls: (Grouped<NodeId, NodeId>, Grouped<ProcId, NodeId>),
    /// The conditions that control a node, and the nodes that a condition controls.
    controls: (Grouped<NodeId, NodeId>, Grouped<NodeId, NodeId>),
    /// The other steps of a statement that are needed with this one.
    parts: Grouped<NodeId, NodeId>,
    causes: TiVec<NodeId, FactSet>,
    replaces: TiVec<NodeId, FactSet>,
    confined: TiVec<ProcId, FactSet>,
    effects: TiVec<ProcId, FactSet>,
}

impl<'a> Graph<'a> {
    fn new(program: &'a Program, results: &mut lookup::Results) -> Self {
        let (reachable, having) = (program.reachable(), |relation| flags(program, rows::<NodeId>(program, relation)));
        let by_pair = |relation| flags(program, rows::<(NodeId, u32)>(program, relation).into_iter().map(|it| it.0));
        let (is_end, takes_input) = (having("Ends"), by_pair("Inputs"));
        let targets = |node: NodeId, is_wanted: &dyn Fn(bool, bool, VarId) -> bool| -> FactSet {
            let all = program.nodes[node].assignments.iter();
            let wanted = all.filter(|it| is_wanted(program.exprs[it.value] == Expr::Undefined, it.certain, it.target));
            wanted.map(|it| fact(it.target)).collect()
        };
        let causes = program.nodes.keys().map(|node| {
            let others = [(INPUT, takes_input[node]), (RUNNING, is_end[node])].into_iter().filter(|it| it.1);
            targets(node, &|declares, _, _| !declares).union(&others.map(|it| it.0).collect())
        });
        let replaces =
            |declares, is_certain, x: VarId| if declares { !program.variables[x].summary } else { is_certain };
        let mut controls = Vec::new();
        for node in program.nodes.keys() {
            let facts = (results.answer)(Question { analysis: 0, point: Point::Before, node, wanted: Wanted::All });
            controls
                .extend(facts.into_iter().filter_map(|it| if let Fact::At(c) = it { Some((node, c)) } else { None }));
        }
        let reversed = |relation| rows(program, relation).into_iter().map(|(from, to): (NodeId, NodeId)| (to, from));
        let internal = Grouped::new(rows(program, "Internal").into_iter().map(|(x, p): (VarId, ProcId)| (p, fact(x))));
        let callers = rows(program, "Calls").into_iter().map(|(call, p): (NodeId, ProcId)| (p, call));
        let parts = rows::<(NodeId, NodeId)>(program, "PartOf");
        let mut graph = Self {
            program,
            is_statement: having("Statement"),
            is_jump: having("Jumps"),
            is_test: by_pair("Tests"),
            ends: Grouped::new(
                program.nodes.keys().filter(|&it| is_end[it]).map(|it| (program.nodes[it].procedure, it)),
            ),
            predecessors: Grouped::new(reversed("Edge").filter(|it| reachable[it.1])),
            calls: (Grouped::new(reversed("ReturnSite")), Grouped::new(callers)),
            controls: (Grouped::new(controls.iter().copied()), Grouped::new(controls.iter().map(|&(n, c)| (c, n)))),
            parts: Grouped::new(parts.into_iter().chain(reversed("PartOf").filter(|it| reachable[it.1]))),
            causes: causes.collect(),
            replaces: program.nodes.keys().map(|node| targets(node, &replaces)).collect(),
            confined: program.procedures.keys().map(|p| internal[p].iter().copied().collect()).collect(),
            effects: ti_vec![FactSet::EMPTY; program.procedures.len()],
            reachable,
            is_end,
            takes_input,
        };
        graph.find_effects();
        graph
    }

    fn callers(&self, procedure: ProcId) -> impl Iterator<Item = NodeId> {
        self.calls.1[procedure].iter().copied().filter(|&call| self.reachable[call])
    }

    fn find_effects(&mut self) {
        for (id, node) in self.program.nodes.iter_enumerated().filter(|(id, _)| self.reachable[*id]) {
            self.effects[node.procedure].absorb(&self.causes[id].difference(&self.confined[node.procedure]));
        }
        let mut pending: Worklist<ProcId> = self.program.procedures.keys().collect();
        while let Some(callee) = pending.pop() {
            for caller in self.callers(callee).map(|call| self.program.nodes[call].procedure).dedup().collect_vec() {
                let passed = self.effects[callee].difference(&self.confined[caller]);
                self.effects[caller].absorb(&passed).then(|| pending.push(caller));
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Mark {
    Needed,
    Placed,
    Governed,
}

struct Slicer<'a> {
    graph: &'a Graph<'a>,
    marks: TiVec<NodeId, [bool; 3]>,
    new_marks: Vec<(NodeId, Mark)>,
    relevant: TiVec<NodeId, FactSet>,
    /// With the part of it that has been followed through the node.
    later: TiVec<NodeId, (FactSet, FactSet)>,
    /// The nodes whose sets have grown. The flow is backward, so the last come first.
    changed: Worklist<std::cmp::Reverse<NodeId>>,
}

impl Slicer<'_> {
    fn mark(&mut self, nodes: impl IntoIterator<Item = NodeId>, mark: Mark) {
        let is_new = |node: &NodeId| !std::mem::replace(&mut self.marks[*node][mark as usize], true);
        self.new_marks.extend(nodes.into_iter().filter(is_new).map(|node| (node, mark)));
    }

    fn add_relevant(&mut self, node: NodeId, facts: &FactSet) {
        self.relevant[node].absorb(facts).then(|| self.changed.push(std::cmp::Reverse(node)));
    }

    fn add_later(&mut self, node: NodeId, facts: &FactSet) {
        self.later[node].0.absorb(facts).then(|| self.changed.push(std::cmp::Reverse(node)));
    }

    /// What matters at a callee's entry matters at a call that is kept.
    fn pass_to_call(&mut self, callee: ProcId, call: NodeId) {
        let entry = self.graph.program.procedures[callee].entry;
        self.add_later(call, &self.relevant[entry].difference(&self.graph.confined[callee]));
    }

    fn follow_mark(&mut self, id: NodeId, mark: Mark) {
        let (graph, node) = (self.graph, &self.graph.program.nodes[id]);
        let (calls, controlled) = (graph.calls.0[id].iter().copied(), graph.controls.1[id].iter().copied());
        match mark {
            Mark::Needed => {
                let observed = node.operands.iter().flat_map(|&it| graph.program.exprs.mentions(it)).map(fact);
                self.add_relevant(
                    id,
                    &observed.chain([RUNNING]).chain(graph.takes_input[id].then_some(INPUT)).collect(),
                );
                if node.call().is_some() && graph.is_end[id] {
                    node.successors.iter().for_each(|&back| self.add_relevant(back, &FactSet::one(RUNNING)));
                }
                node.callees().iter().for_each(|&callee| self.pass_to_call(callee, id));
                self.mark([id], Mark::Placed);
                self.mark(controlled, Mark::Governed);
                self.mark(calls.chain(graph.parts[id].iter().copied()), Mark::Needed);
            }
            Mark::Placed => {
                let before = graph.predecessors[id].iter().copied().filter(|_| !graph.is_statement[id]);
                self.mark(before.chain(calls), Mark::Placed);
                self.mark(graph.controls.0[id].iter().copied().chain(graph.is_test[id].then_some(id)), Mark::Needed);
            }
            Mark::Governed => {
                self.mark(controlled, Mark::Governed);
                self.mark(graph.is_jump[id].then_some(id), Mark::Needed);
            }
        }
    }

    fn follow_sets(&mut self, id: NodeId) {
        let (graph, program) = (self.graph, self.graph.program);
        let (later, followed) = &mut self.later[id];
        let (later, followed) = (later.clone(), std::mem::replace(followed, later.clone()));
        self.relevant[id].absorb(&later.difference(&graph.replaces[id]));
        let written = later.intersection(&graph.causes[id]).difference(&followed);
        if !written.is_empty() {
            let assignments = program.nodes[id].assignments.iter().filter(|it| written.contains(fact(it.target)));
            let read = assignments.map(|it| it.value).dedup().flat_map(|value| program.exprs.mentions(value));
            self.relevant[id].absorb(&read.map(fact).collect());
            self.mark([id], Mark::Needed);
        }
        let (relevant, procedure) = (self.relevant[id].clone(), program.nodes[id].procedure);
        graph.predecessors[id].iter().for_each(|&before| self.add_later(before, &relevant));
        for &call in &graph.calls.0[id] {
            for &callee in program.nodes[call].callees() {
                let entering = relevant.intersection(&graph.effects[callee]);
                self.add_later(call, &relevant.difference(&entering));
                self.add_later(program.procedures[callee].exit, &entering);
                let ends = graph.ends[callee].iter().copied().filter(|_| entering.contains(RUNNING));
                self.mark(ends.chain((!entering.is_empty()).then_some(call)), Mark::Needed);
            }
        }
        for &call in graph.calls.1[procedure].iter().filter(|_| id == program.procedures[procedure].entry) {
            self.marks[call][Mark::Needed as usize].then(|| self.pass_to_call(procedure, call));
        }
    }
}

/// `input` has the criterion, and `results` the conditions that control each node.
pub fn solve(program: &Program, input: &Database, mut results: lookup::Results) -> Database {
    let (graph, count) = (&Graph::new(program, &mut results), program.nodes.len());
    let (marks, relevant, later) =
        (ti_vec![[false; 3]; count], ti_vec![FactSet::EMPTY; count], ti_vec![Default::default(); count]);
    let mut slicer = Slicer { graph, marks, new_marks: Vec::new(), relevant, later, changed: Worklist::default() };
    let criterion = input.rows("Criterion").filter(|&node: &NodeId| graph.reachable[node]).collect_vec();
    criterion.iter().for_each(|&node| slicer.add_relevant(node, &program.reads(node).map(fact).collect()));
    let procedure_of = |node: NodeId| program.nodes[node].procedure;
    let holding = closure(criterion.iter().copied().map(procedure_of), |it| graph.callers(it).map(procedure_of));
    slicer.mark(holding.into_iter().flat_map(|it| graph.callers(it)).chain(criterion), Mark::Needed);
    loop {
        match slicer.new_marks.pop() {
            Some((node, mark)) => slicer.follow_mark(node, mark),
            None => match slicer.changed.pop() {
                Some(node) => slicer.follow_sets(node.0),
                None => break,
            },
        }
    }
    let is_inner = |node: NodeId| {
        let procedure = &program.procedures[procedure_of(node)];
        graph.is_statement[node] && node != procedure.entry && node != procedure.exit
    };
    Database::of(
        "own Slice",
        program.nodes.keys().filter(|&it| slicer.marks[it][Mark::Needed as usize] && is_inner(it)),
    )
}
