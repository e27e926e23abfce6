//! Runs a rule file with the results of the analyses that it reads.

use std::{
    cell::{OnceCell, RefCell},
    rc::Rc,
    sync::Arc,
};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Analysis, Guarantee, Input, Meaning, Options, Prepared, Results, analysis::Part};
use crate::{
    analysis::{Claim, Observation, sets::Confluence},
    collections::{FactSet, Grouped},
    datalog::{
        RuleFile, facts,
        rules::{
            lookup::{self, Point, Question, Wanted},
            runtime::{Database, Fact},
        },
    },
    error::{Error, Result},
    program::{Direction, FactId, Integer, NodeId, Program, VarId},
};

/// The analyses that have been solved for one job, each under its name and its rule file.
#[derive(Default)]
pub struct Solved(FxHashMap<(String, Option<*const RuleFile>), Rc<Dependency>>);

struct Dependency {
    results: Results,
    ids: FxHashMap<Fact, FactId>,
    about: Grouped<VarId, FactId>,
    latest: RefCell<Asked>,
}

/// The latest point that was asked about, and its value.
#[derive(Default)]
struct Asked {
    point: Option<(NodeId, Point)>,
    value: Option<Observation>,
}

pub struct Evaluation<'a> {
    pub given: &'a Input,
    /// The program in the form that the analysis takes.
    pub program: &'a Arc<Program>,
    pub analysis: &'a Analysis,
    pub options: &'a Options,
}

impl Evaluation<'_> {
    /// What the file derives, and the weakest guarantee of what it read.
    pub fn run(&self, file: &RuleFile, mut input: Database, solved: &mut Solved) -> Result<(Database, Guarantee)> {
        if file.uses("Criterion") {
            let missing = || {
                Error::input(format!("`{}` needs a node to start from", file.name)).help("name one with --criterion ID")
            };
            let sites = self.program.find_sites(self.options.criterion.as_ref().ok_or_else(missing)?)?;
            input.extend("Criterion", sites.into_iter().flat_map(|site| self.program.reading_nodes(site)));
        }
        let read = |(other, part): &(Arc<Analysis>, Part)| Ok((self.solve(other, solved)?, *part));
        let reads: Vec<_> = self.analysis.reads.iter().map(read).collect::<Result<_>>()?;
        let guarantee = reads.iter().map(|(other, _)| other.results.guarantee).max().unwrap_or(Guarantee::Exact);
        let (program, ends) = (self.program.clone(), OnceCell::new());
        let answer = Box::new(move |question: Question| {
            let read = reads.get(question.analysis as usize);
            read.map(|(other, part)| other.answer(&program, &ends, question, *part)).unwrap_or_default()
        });
        let results = lookup::Results { nodes: self.program.nodes.len() as u32, answer };
        Ok((file.evaluate(self.program, input, results)?, guarantee))
    }

    fn solve(&self, analysis: &Analysis, solved: &mut Solved) -> Result<Rc<Dependency>> {
        let key = (analysis.name.clone(), analysis.rule_file().map(std::ptr::from_ref));
        if let Some(known) = solved.0.get(&key) {
            return Ok(known.clone());
        }
        let options = Options { trace: false, keep_contexts: false, ..self.options.clone() };
        // What was solved for the chosen solver must not stand in for a default, nor the other way round.
        let mut apart = Solved::default();
        let for_problem = if options.solver.is_some() || options.depth.is_some() { &mut apart } else { &mut *solved };
        let results = Prepared::after(self.given, analysis, &options, for_problem)?.solve_after(&options, solved)?;
        let about = match &results.meaning {
            Meaning::Sets(facts, _) => {
                facts.info.iter_enumerated().flat_map(|(id, it)| it.about.iter().map(move |&x| (x, id))).collect()
            }
            Meaning::Bindings => Vec::new(),
        };
        let ids = results.facts.iter().enumerate().map(|(index, fact)| (*fact, index.into())).collect();
        let dependency = Dependency { results, ids, about: Grouped::new(about), latest: RefCell::default() };
        Ok(solved.0.entry(key).or_insert(Rc::new(dependency)).clone())
    }
}

impl Dependency {
    /// `program` is the asker's, which may have arms that this analysis knows nothing of.
    fn value(&self, program: &Program, node: NodeId, after: bool) -> Option<Observation> {
        let is_forward = self.results.graph.direction == Direction::Forward;
        let (node, after) = match program.arms.get(&node).filter(|_| self.results.program().arms.is_empty()) {
            None => (node, after),
            Some(arm) if is_forward => (arm.from, true),
            Some(_) => (program.nodes[node].successors[0], false),
        };
        self.results.graph.is_reachable(node).then(|| (self.results.by_node)(node, after == is_forward))?
    }

    /// What holds after one or another of some nodes. Of a map, only what all of them agree on is kept.
    fn value_after(&self, program: &Program, nodes: &[NodeId]) -> Option<Observation> {
        let is_must = matches!(self.results.meaning, Meaning::Sets(_, Confluence::Must));
        nodes.iter().filter_map(|&node| self.value(program, node, true)).reduce(|a, b| match (a, b) {
            (Observation::Facts(a), Observation::Facts(b)) => {
                Observation::Facts(if is_must { a.intersection(&b) } else { a.union(&b) })
            }
            (Observation::Bindings(a), Observation::Bindings(b)) => {
                Observation::Bindings(a.into_iter().filter(|it| b.contains(it)).collect())
            }
            (first, _) => first,
        })
    }

    fn answer(
        &self,
        program: &Program,
        ends: &OnceCell<Grouped<NodeId, NodeId>>,
        question: Question,
        part: Part,
    ) -> Vec<Fact> {
        let (Question { node, point, wanted, .. }, Asked { point: latest, value }) =
            (question, &mut *self.latest.borrow_mut());
        if latest.replace((node, point)) != Some((node, point)) {
            let ends =
                (point == Point::AfterStatement).then(|| &ends.get_or_init(|| facts::statement_ends(program))[node]);
            *value = match ends.filter(|ends| !ends.is_empty()) {
                Some(ends) => self.value_after(program, ends),
                None => self.value(program, node, point != Point::Before),
            };
        }
        let facts = |ids: Vec<FactId>| ids.into_iter().map(|id| self.results.facts[usize::from(id)]).collect();
        let among = |set: &FactSet, ids: &[FactId]| facts(ids.iter().copied().filter(|id| set.contains(*id)).collect());
        match (&*value, wanted) {
            (None, _) => Vec::new(),
            (Some(Observation::Facts(set)), Wanted::All) => facts(set.to_vec()),
            (Some(Observation::Facts(set)), Wanted::About(x)) => among(set, &self.about[x]),
            (Some(Observation::Facts(set)), Wanted::Only(fact)) => among(set, self.ids.get(&fact).copied().as_slice()),
            (Some(Observation::Bindings(bindings)), _) => {
                let bindings = bindings.iter().filter(|(x, _)| !matches!(wanted, Wanted::About(other) if other != *x));
                let all = bindings.flat_map(|(x, claim)| claimed(program, *x, claim, part));
                all.filter(|fact| !matches!(wanted, Wanted::Only(other) if other != *fact)).collect()
            }
        }
    }
}

/// What a claim says, as facts. Their numbers are held as the program's own are.
fn claimed(program: &Program, x: VarId, claim: &Claim, part: Part) -> Vec<Fact> {
    let bits = program.variables[x].integer.unwrap_or(Integer::TOY).bits;
    let values =
        |numbers: &[i128]| numbers.iter().map(|&number| Fact::Value(x, Integer::hold(number, bits))).collect_vec();
    let bound =
        |bound: Option<i128>| Vec::from_iter(bound.and_then(|it| it.try_into().ok()).map(|it| Fact::Value(x, it)));
    match (claim, part) {
        (Claim::Exactly(number), _) => values(&[*number]),
        (Claim::OneOf(numbers), _) => values(numbers),
        (Claim::Among(names), _) => names.iter().map(|name| Fact::Tag(name, x)).collect(),
        (Claim::Named(name), _) => vec![Fact::Tag(name, x)],
        (Claim::Between { low, .. }, Part::Low) => bound(*low),
        (Claim::Between { high, .. }, Part::High) => bound(*high),
        (Claim::Between { low, high }, Part::Whole) => values(low.filter(|_| low == high).as_slice()),
    }
}
