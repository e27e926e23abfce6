//! What a rule file has derived of one program, as transfers, shown facts and reports.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    fact_table::{Numbering, Style, is_valid},
    runtime::{Database, Fact, Row, Text},
};
use crate::{
    analysis::sets::{Confluence, FactTable, Transfers},
    datalog::RuleFile,
    error::{Error, Result},
    program::{Direction, Expr, FactId, NodeId, Program, Scope, Side, VarId},
};

/// A fact that a file which states no problem puts on one side of a node.
pub type Shown = (NodeId, Side, FactId);

/// What a rule file says of one program.
pub struct Derived {
    pub transfers: Transfers,
    pub reports: Vec<Report>,
    pub origin_note: Option<Text>,
    pub ids: FxHashMap<Fact, FactId>,
    pub facts: Arc<[Fact]>,
    pub output: Database,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Report {
    pub node: NodeId,
    pub fact: FactId,
    pub message: Text,
}

pub const INVALID: &str = "derives an id that is not in the program";

impl RuleFile {
    pub fn wrong(&self, fault: &str) -> Error {
        Error::input(format!("{} {fault}", self.source.files[0].name))
    }

    fn style(&self) -> Style {
        let [shows_values, within_procedures, in_source_order] =
            ["ShowsValues", "WithinProcedures", "InSourceOrder"].map(|setting| self.states(setting));
        // Without flows a fact about a temporary affects no other, so it need not exist.
        let keep_hidden = self.uses("Flows") || self.uses("Reports");
        Style { keep_hidden, shows_values, within_procedures, in_source_order }
    }

    pub fn number(&self, program: &Program, facts: Vec<Fact>, nodes_are_valid: bool) -> Result<Numbering> {
        number(program, facts, nodes_are_valid, self.style()).map_err(|fault| self.wrong(fault))
    }

    /// The problem in what a file has derived.
    pub fn problem(&self, program: &Program, output: Database) -> Result<Derived> {
        let super::rule_file::Kind::Problem(direction, confluence) = self.kind else {
            unreachable!("the catalog sorts files by kind")
        };
        problem(program, output, (direction, confluence), self.style()).map_err(|fault| self.wrong(fault))
    }

    /// The facts that a file which states no problem has put at nodes.
    pub fn shown(&self, program: &Program, output: &Database) -> Result<(Numbering, Vec<Shown>)> {
        let side = |relation, side| output.rows(relation).map(move |(node, fact): (NodeId, Fact)| (node, side, fact));
        let shown = side("ShowsIn", Side::In).chain(side("ShowsOut", Side::Out)).collect_vec();
        let nodes_are_valid = shown.iter().all(|&(node, ..)| is_valid(program, Fact::At(node)));
        let numbering = self.number(program, shown.iter().map(|row| row.2).collect(), nodes_are_valid)?;
        let shown =
            shown.iter().filter_map(|(node, side, fact)| Some((*node, *side, *numbering.ids.get(fact)?))).collect();
        Ok((numbering, shown))
    }
}

/// An error says what the facts' author does wrong.
fn number(program: &Program, facts: Vec<Fact>, nodes_are_valid: bool, style: Style) -> Result<Numbering, &'static str> {
    if !nodes_are_valid || !facts.iter().all(|&fact| is_valid(program, fact)) {
        Err(INVALID)
    } else if style.shows_values && !facts.iter().all(|fact| matches!(fact, Fact::Value(..))) {
        Err("states `ShowsValues()`, but derives a fact that is not a `Value`")
    } else {
        Ok(Numbering::new(program, facts.into_iter(), style))
    }
}

/// The problem that rows of `Gens`, `Kills` and the like state.
pub fn problem(
    program: &Program,
    output: Database,
    (direction, confluence): (Direction, Confluence),
    style: Style,
) -> Result<Derived, &'static str> {
    let at_start: Vec<Fact> = rows(&output, "AtStart");
    let [gens, kills, hides]: [Vec<(NodeId, Fact)>; 3] =
        ["Gens", "Kills", "Hides"].map(|relation| rows(&output, relation));
    let flows: Vec<(NodeId, Fact, Fact)> = rows(&output, "Flows");
    let reports: Vec<(NodeId, Fact, Text)> = rows(&output, "Reports");
    let mut invalidates: Vec<(NodeId, VarId)> = rows(&output, "Invalidates");

    let mut placed = gens.iter().chain(&kills).chain(&hides).copied().collect_vec();
    placed.extend(flows.iter().flat_map(|&(n, from, to)| [(n, from), (n, to)]));
    placed.extend(reports.iter().map(|&(n, fact, _)| (n, fact)));
    let nodes_are_valid = placed.iter().all(|&(n, _)| is_valid(program, Fact::At(n)))
        && invalidates.iter().all(|&(n, x)| is_valid(program, Fact::Def(x, n)));
    let facts = placed.into_iter().map(|(_, fact)| fact).chain(at_start.iter().copied()).collect();
    let Numbering { ids, facts, table } = number(program, facts, nodes_are_valid, style)?;

    let id = |fact: &Fact| ids.get(fact).copied();
    let numbered = |rows: &[(NodeId, Fact)]| rows.iter().filter_map(|(n, fact)| Some((*n, id(fact)?))).collect_vec();
    let kills = numbered(&kills);
    invalidates.extend(implied_invalidations(program, confluence));
    let mut transfers = Transfers {
        direction,
        confluence,
        at_start: at_start.iter().filter_map(id).collect(),
        gens: numbered(&gens),
        kills_waiting: kills.iter().copied().filter(|&(n, fact)| reaches_waiting(program, &table, n, fact)).collect(),
        kills,
        hides: numbered(&hides),
        within_procedures: style.within_procedures,
        invalidates,
        flows: flows.iter().filter_map(|(n, from, to)| Some((*n, id(from)?, id(to)?))).collect(),
        facts: Arc::new(table),
    };
    transfers.allow_for_shared(program);
    let reports = reports.iter().filter_map(|&(node, fact, message)| Some(Report { node, fact: id(&fact)?, message }));
    let (reports, origin_note) = (reports.sorted().collect(), output.rows("OriginNote").min());
    Ok(Derived { transfers, reports, origin_note, ids, facts, output })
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
