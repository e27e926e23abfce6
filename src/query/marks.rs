//! The findings of checkers that mark values: their rules go to the path search, and its faults come back as paths.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{
    finding::Finding,
    path::PathStep,
    wording::{found_path, in_source},
};
use crate::{
    collections::{Grouped, Interner},
    datalog::{
        INVALID, RuleFile,
        rules::runtime::{Database, Text},
    },
    engine::Input,
    error::Result,
    program::{ExprId, NodeId, ProcId, Program},
    search::{
        self,
        protocol::{Ban, Change, Label, Protocol},
        story::Fault,
    },
};

/// A checker, and what its rules have derived.
pub struct Marker<'a> {
    pub name: &'a str,
    pub file: &'a RuleFile,
    pub output: Database,
}

/// All that one checker says of how a mark comes and goes. Checkers that say the same share the mark.
#[derive(PartialEq, Eq, Hash)]
struct Life {
    name: Text,
    changes: Vec<(NodeId, Change)>,
    born: Vec<ExprId>,
    spreads: bool,
}

impl Marker<'_> {
    fn life(&self, name: Text) -> Life {
        let rows = |relation| self.output.rows(relation).filter(move |row: &(NodeId, ExprId, Text)| row.2 == name);
        let results = self.output.rows("MarksResult").filter(|row: &(NodeId, Text)| row.1 == name);
        let changes = (rows("Marks").map(|(node, value, _)| (node, Change::Marks(value))))
            .chain(rows("Unmarks").map(|(node, value, _)| (node, Change::Unmarks(value))))
            .chain(results.map(|(node, _)| (node, Change::MarksResult)));
        let born = self.output.rows("StartsMarked").filter(|row: &(ExprId, Text)| row.1 == name).map(|row| row.0);
        let spreads = self.output.rows::<Text>("Spreads").any(|it| it == name);
        Life { name, changes: changes.sorted().collect(), born: born.sorted().collect(), spreads }
    }
}

fn protocol(program: &Program, markers: &[Marker<'_>]) -> Result<Protocol> {
    let (mut lives, mut bans) = (Interner::default(), Vec::new());
    let is_valid = |node: NodeId, value: ExprId| {
        usize::from(node) < program.nodes.len() && usize::from(value) < program.exprs.len()
    };
    for (checker, marker) in markers.iter().enumerate() {
        let rows = marker.output.rows::<(NodeId, ExprId, Text, Text)>("Forbids").into_group_map_by(|row| row.2);
        for (name, rows) in rows.into_iter().sorted() {
            let life = marker.life(name);
            let value_of = |change| if let Change::Marks(it) | Change::Unmarks(it) = change { it } else { ExprId(0) };
            let changes = life.changes.iter().map(|&(node, change)| (node, value_of(change)));
            let born = life.born.iter().map(|&value| (NodeId(0), value));
            if !rows
                .iter()
                .map(|row| (row.0, row.1))
                .chain(changes)
                .chain(born)
                .all(|(node, value)| is_valid(node, value))
            {
                return Err(marker.file.wrong(INVALID));
            }
            let label = Label(lives.insert_full(life).0);
            bans.extend(
                rows.into_iter().map(|(node, value, _, message)| (node, Ban { checker, value, label, message })),
            );
        }
    }
    let labelled = || lives.iter().enumerate().map(|(index, life)| (Label(index), life));
    Ok(Protocol {
        changes: Grouped::new(
            labelled().flat_map(|(label, life)| life.changes.iter().map(move |&(node, it)| (node, (it, label)))),
        ),
        // An inner expression has the lower id, and is evaluated first.
        bans: Grouped::new(bans.into_iter().sorted_by_key(|(_, ban)| (ban.value, *ban))),
        born: Grouped::new(labelled().flat_map(|(label, life)| life.born.iter().map(move |&value| (value, label)))),
        spreading: labelled().filter(|(_, life)| life.spreads).map(|(label, _)| label).collect(),
    })
}

/// Also returns the procedures whose search ran out of steps.
pub fn findings(input: &Input, markers: &[Marker<'_>]) -> Result<(Vec<Finding>, Vec<ProcId>)> {
    let program = &*input.with_arms().program;
    let outcome = search::search(program, &input.program.nodes, &protocol(program, markers)?, None);
    let line = |node| program.site_near(node).map(|site| (program.sites[site].file, program.sites[site].line));
    let (mut causes, mut callers, mut findings) = (FxHashSet::default(), FxHashSet::default(), Vec::new());
    let order = |fault: &&Fault| (!fault.is_confirmed, fault.steps.len(), fault.node, fault.cause, fault.caller);
    for fault in outcome.faults.iter().sorted_by_key(order) {
        let Some(finding) = finding(program, &markers[fault.ban.checker], fault) else { continue };
        // One use can be two mistakes only if they differ both in where the value comes from and in who uses it.
        let place = (
            fault.ban.checker,
            line(fault.node).filter(|_| program.site_of(fault.node).is_some()),
            finding.message.clone(),
        );
        if causes.insert((place.clone(), line(fault.cause))) & callers.insert((place, line(fault.caller))) {
            findings.push(finding);
        }
    }
    Ok((findings, outcome.unfinished))
}

fn finding(program: &Program, marker: &Marker<'_>, fault: &Fault) -> Option<Finding> {
    let name = in_source(program, fault.node, fault.ban.value);
    let message = match name {
        Some(name) => fault.ban.message.replace("{}", &name),
        None => fault.ban.message.replace("`{}`", "a value").replace("{}", "a value"),
    };
    let origin = marker.output.rows::<Text>("OriginNote").min().unwrap_or("arises here");
    let (path, site, depth) = found_path(program, &fault.steps, origin)?;
    let caller = program.site_of(fault.caller).filter(|caller| *caller != site).map(|it| PathStep::at(program, it));
    let finding = Finding::new(program, marker.name, site, message, path, depth);
    Some(Finding { caller, is_confirmed: fault.is_confirmed, ..finding })
}
