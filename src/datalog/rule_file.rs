//! A rule file: the definition of one analysis.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    base_facts,
    fact_table::{Numbering, is_valid},
    generate,
    runtime::{self, Database, Fact, Row, Text, intern},
};
use crate::{
    analysis::sets::{Confluence, FactTable, Transfers},
    error::{Error, Result},
    program::{Direction, Expr, FactId, NodeId, Program, Scope, Side, VarId},
};

pub const SCHEMA: &str = include_str!("../../rules/schema.dl");

/// A rule file that was compiled into this crate.
pub struct Compiled {
    name: &'static str,
    text: &'static str,
    run: fn(&Database) -> Database,
}

// Generated code: crepe's expansion is not written with the linter in mind.
#[allow(clippy::all, dead_code, unused_imports, unused_variables)]
mod compiled {
    use super::Compiled;
    include!(concat!(env!("OUT_DIR"), "/rule_files.rs"));
}

/// A fact that a file which extends another puts on one side of a node.
pub type Shown = (NodeId, Side, FactId);

type Runner = Box<dyn Fn(&Database) -> Result<Database> + Send + Sync>;

pub struct RuleFile {
    pub name: String,
    pub text: String,
    pub kind: Kind,
    pub default_rank: Option<i64>,
    pub has_flows: bool,
    pub has_reports: bool,
    pub groups_by_origin: bool,
    /// The path, for messages.
    origin: String,
    shows_values: bool,
    run: Runner,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Problem(Direction, Confluence),
    Extends(Text),
}

/// What a rule file says of one program.
pub struct Derived {
    pub transfers: Transfers,
    pub reports: Vec<Report>,
    pub origin_note: Option<Text>,
    pub ids: FxHashMap<Fact, FactId>,
    pub output: Database,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Report {
    pub node: NodeId,
    pub fact: FactId,
    pub message: Text,
}

fn built_in(list: &[Compiled]) -> Vec<RuleFile> {
    let load = |file: &Compiled| {
        let run = file.run;
        RuleFile::new(file.name, file.name, file.text, Box::new(move |input| Ok(run(input))))
    };
    list.iter()
        .map(|file| load(file).unwrap_or_else(|error| panic!("a built-in rule file is wrong:\n{error}")))
        .collect()
}

impl RuleFile {
    pub fn analyses() -> Vec<Self> {
        built_in(compiled::ANALYSES)
    }

    pub fn checkers() -> Vec<Self> {
        built_in(compiled::CHECKERS)
    }

    pub fn call_graph() -> Self {
        built_in(compiled::INTERNAL).remove(0)
    }

    /// `run` evaluates the rules of `text`. Their settings are what they derive from no facts at all.
    pub fn new(name: &str, origin: &str, text: &str, run: Runner) -> Result<Self> {
        let settings = run(&Database::default())?;
        let used = generate::used(SCHEMA, text);
        let uses = |relation: &str| used.iter().any(|used| used.name == relation);
        let problems =
            settings.rows::<(runtime::Direction, runtime::Confluence)>("Analysis").map(|(direction, confluence)| {
                let direction = if direction == runtime::Forward { Direction::Forward } else { Direction::Backward };
                Kind::Problem(direction, if confluence == runtime::May { Confluence::May } else { Confluence::Must })
            });
        let kind = problems.chain(settings.rows("Extends").map(Kind::Extends)).exactly_one().map_err(|_| {
            Error::input("a rule file must say exactly once what kind of analysis it is")
                .at_line(origin, text, 1)
                .help("write one line such as `Analysis(Forward, May);` or `Analysis(Backward, Must);`")
        })?;
        let misplaced: &[&str] = match kind {
            Kind::Problem(..) => &["HoldsAtRead", "ShowsIn", "ShowsOut"],
            Kind::Extends(_) => &["AtStart", "Gens", "Kills", "Invalidates", "Flows", "Reports"],
        };
        let file = Self {
            name: name.to_owned(),
            origin: origin.to_owned(),
            text: text.to_owned(),
            kind,
            default_rank: settings.rows("RunsByDefault").min(),
            has_flows: uses("Flows"),
            has_reports: uses("Reports"),
            groups_by_origin: settings.rows::<()>("GroupsByOrigin").next().is_some(),
            shows_values: settings.rows::<()>("ShowsValues").next().is_some(),
            run,
        };
        let stated = if matches!(kind, Kind::Problem(..)) { "Analysis" } else { "Extends" };
        match misplaced.iter().find(|relation| uses(relation)) {
            Some(word) => Err(file.error_at(word, format!("`{word}` has no meaning in a file that states `{stated}`"))),
            None => Ok(file),
        }
    }

    /// An error at the first use of a word.
    pub fn error_at(&self, word: &str, message: String) -> Error {
        let found = generate::tokens(&self.text).into_iter().find(|found| *found == word);
        let at = found.map_or(0, |found| found.as_ptr().addr() - self.text.as_ptr().addr());
        Error::input(message).at(&self.origin, &self.text, at..at + word.len())
    }

    /// The file's first line, if that is a comment.
    pub fn description(&self) -> &str {
        self.text.lines().next().and_then(|line| line.strip_prefix("//")).unwrap_or_default().trim()
    }

    fn evaluate(&self, program: &Program, mut input: Database) -> Result<Database> {
        for relation in generate::used(SCHEMA, &self.text).iter().filter(|relation| relation.is_input) {
            base_facts::load(program, intern(relation.name), &mut input);
        }
        (self.run)(&input)
    }

    fn number(
        &self,
        program: &Program,
        facts: Vec<Fact>,
        nodes_are_valid: bool,
        keep_hidden: bool,
    ) -> Result<Numbering> {
        let fault = if !nodes_are_valid || !facts.iter().all(|&fact| is_valid(program, fact)) {
            "derives an id that is not in the program"
        } else if self.shows_values && !facts.iter().all(|fact| matches!(fact, Fact::Value(..))) {
            "states `ShowsValues()`, but derives a fact that is not a `Value`"
        } else {
            return Ok(Numbering::new(program, facts.into_iter(), keep_hidden, self.shows_values));
        };
        Err(Error::input(format!("{} {fault}", self.origin)))
    }

    /// Runs a file of [`Kind::Problem`].
    pub fn derive(&self, program: &Program, direction: Direction, confluence: Confluence) -> Result<Derived> {
        let output = self.evaluate(program, Database::default())?;
        let at_start: Vec<Fact> = rows(&output, "AtStart");
        let [gens, kills]: [Vec<(NodeId, Fact)>; 2] = ["Gens", "Kills"].map(|relation| rows(&output, relation));
        let flows: Vec<(NodeId, Fact, Fact)> = rows(&output, "Flows");
        let reports: Vec<(NodeId, Fact, Text)> = rows(&output, "Reports");
        let mut invalidates: Vec<(NodeId, VarId)> = rows(&output, "Invalidates");

        let mut placed = gens.iter().chain(&kills).copied().collect_vec();
        placed.extend(flows.iter().flat_map(|&(n, from, to)| [(n, from), (n, to)]));
        placed.extend(reports.iter().map(|&(n, fact, _)| (n, fact)));
        let nodes_are_valid = placed.iter().all(|&(n, _)| is_valid(program, Fact::At(n)))
            && invalidates.iter().all(|&(n, x)| is_valid(program, Fact::Def(x, n)));
        let facts = placed.into_iter().map(|(_, fact)| fact).chain(at_start.iter().copied()).collect();
        // Without flows a fact about a temporary affects no other, so it need not exist.
        let Numbering { ids, table } =
            self.number(program, facts, nodes_are_valid, self.has_flows || self.has_reports)?;

        let id = |fact: &Fact| ids.get(fact).copied();
        let numbered =
            |rows: &[(NodeId, Fact)]| rows.iter().filter_map(|(n, fact)| Some((*n, id(fact)?))).collect_vec();
        let kills = numbered(&kills);
        invalidates.extend(implied_invalidations(program, confluence));
        let mut transfers = Transfers {
            direction,
            confluence,
            at_start: at_start.iter().filter_map(id).collect(),
            gens: numbered(&gens),
            kills_waiting: kills
                .iter()
                .copied()
                .filter(|&(n, fact)| reaches_waiting(program, &table, n, fact))
                .collect(),
            kills,
            invalidates,
            flows: flows.iter().filter_map(|(n, from, to)| Some((*n, id(from)?, id(to)?))).collect(),
            facts: Arc::new(table),
        };
        transfers.allow_for_shared(program);
        let reports =
            reports.iter().filter_map(|&(node, fact, message)| Some(Report { node, fact: id(&fact)?, message }));
        let (reports, origin_note) = (reports.sorted().collect(), output.rows("OriginNote").min());
        Ok(Derived { transfers, reports, origin_note, ids, output })
    }

    /// Runs a file of [`Kind::Extends`] on the rows of `HoldsAtRead`.
    pub fn extend(&self, program: &Program, input: Database) -> Result<(FactTable, Vec<Shown>)> {
        let output = self.evaluate(program, input)?;
        let side = |relation, side| output.rows(relation).map(move |(node, fact): (NodeId, Fact)| (node, side, fact));
        let shown = side("ShowsIn", Side::In).chain(side("ShowsOut", Side::Out)).collect_vec();
        let nodes_are_valid = shown.iter().all(|&(node, ..)| is_valid(program, Fact::At(node)));
        let Numbering { ids, table } =
            self.number(program, shown.iter().map(|row| row.2).collect(), nodes_are_valid, false)?;
        Ok((table, shown.iter().filter_map(|(node, side, fact)| Some((*node, *side, *ids.get(fact)?))).collect()))
    }
}

fn rows<R: Row>(database: &Database, relation: &str) -> Vec<R> {
    database.rows(relation).collect()
}

/// What every analysis gets for free: no fact outlives a slot's one use, or survives its variable's declaration.
fn implied_invalidations(program: &Program, confluence: Confluence) -> Vec<(NodeId, VarId)> {
    let mut implied = Vec::new();
    for (id, node) in program.nodes.iter_enumerated() {
        implied.extend(program.slots_used(id).into_iter().map(|slot| (id, slot)));
        // A result that the caller ignores is used up all the same.
        let results = node.callees().iter().flat_map(|&callee| program.slots(callee, Scope::Result)).unique();
        implied.extend(results.map(|slot| (node.successors[0], slot)));
        for declaration in node.assignments.iter().filter(|a| program.exprs[a.value] == Expr::Undefined) {
            // At an entry a certain declaration finds the facts fresh already, and must leave those of `AtStart`.
            let at_entry = id == program.procedures[node.procedure].entry;
            if if declaration.certain { !at_entry } else { confluence == Confluence::Must } {
                implied.push((id, declaration.target));
            }
        }
    }
    implied
}

/// Whether a stated kill also applies to calls that wait: it does if the node writes a global in the fact.
fn reaches_waiting(program: &Program, table: &FactTable, node: NodeId, fact: FactId) -> bool {
    let written = || program.nodes[node].assignments.iter().map(|assignment| assignment.target);
    table.private().contains(fact)
        && written().any(|x| program.variables[x].scope.travels() && table.info[fact].about.contains(&x))
}
