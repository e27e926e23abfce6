//! The findings of checkers that mark values: their rules go to the search, and its faults come back as paths.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    causes::Causes,
    finding::Finding,
    wording::{found_path, name_of},
};
use crate::{
    collections::{Grouped, Interner},
    datalog::{
        INVALID, RuleFile,
        rules::runtime::{Database, Text},
    },
    engine::Input,
    error::Result,
    program::{Expr, ExprId, NodeId, ProcId, Program},
    query::path::PathStep,
    symbolic::{
        self, Store,
        protocol::{Ban, Change, Label, Nature, Protocol, Traits},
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
    traits: Traits,
}

impl Marker<'_> {
    fn life(&self, program: &Program, name: Text, nature: Option<Nature>) -> Life {
        let rows = |relation| self.output.rows(relation).filter(move |row: &(NodeId, ExprId, Text)| row.2 == name);
        let results = self.output.rows("MarksResult").filter(|row: &(NodeId, Text)| row.1 == name);
        let changes = (rows("Marks").map(|(node, value, _)| (node, Change::Marks(value))))
            .chain(rows("Unmarks").map(|(node, value, _)| (node, Change::Unmarks(value))))
            .chain(results.map(|(node, _)| (node, Change::MarksResult)));
        let born = self.output.rows("StartsMarked").filter(|row: &(ExprId, Text)| row.1 == name).map(|row| row.0);
        let (born, states) = (born.sorted().collect_vec(), |setting| self.output.rows::<Text>(setting).contains(&name));
        let is_unset =
            born.iter().any(|&it| usize::from(it) < program.exprs.len() && program.exprs[it] == Expr::Undefined);
        let changes = changes.sorted().collect_vec();
        let traits = Traits {
            spreads: states("Spreads"),
            is_exact: states("ByAddress"),
            needs_success: states("OnSuccess"),
            is_unset,
            is_innate: !born.is_empty() && changes.is_empty() && !states("Spreads"),
            nature,
        };
        Life { name, changes, born, traits }
    }
}

const NATURES: [(&str, Nature); 3] = [("null", Nature::Null), ("zero", Nature::Zero), ("middle", Nature::Middle)];

fn protocol(program: &Program, markers: &[Marker<'_>]) -> Result<Protocol> {
    let (mut lives, mut bans, mut protocol) = (Interner::default(), Vec::new(), Protocol::empty());
    for (checker, marker) in markers.iter().enumerate() {
        let mut labels = FxHashMap::default();
        let mut label = |name: Text, nature| {
            *labels
                .entry((name, nature))
                .or_insert_with(|| Label(lives.insert_full(marker.life(program, name, nature)).0))
        };
        let general = marker.output.rows::<Text>("OriginNote").min().unwrap_or("arises here");
        let notes: FxHashMap<Text, Text> = marker.output.rows::<(Text, Text)>("MarkNote").sorted().collect();
        let note = |name| notes.get(name).copied().unwrap_or(general);
        for relation in ["Forbids", "Rejects"] {
            for (node, value, name, message) in marker.output.rows::<(NodeId, ExprId, Text, Text)>(relation).sorted() {
                let nature = NATURES.iter().find(|it| it.0 == name && relation == "Rejects").map(|it| it.1);
                if nature.is_none() && relation == "Rejects" {
                    let error = marker.file.error_at(relation, format!("a value cannot be rejected as \"{name}\""));
                    return Err(
                        error.help("it is \"null\", \"zero\" or \"middle\"; for a mark of your own, use `Forbids`")
                    );
                }
                bans.push((
                    node,
                    Ban { checker, value: Some(value), label: label(name, nature), message, note: note(name) },
                ));
            }
        }
        for (relation, all) in [("ForbidsLoss", &mut protocol.losses), ("ForbidsEscape", &mut protocol.escapes)] {
            let ban =
                |(name, message)| Ban { checker, value: None, label: label(name, None), message, note: note(name) };
            all.extend(marker.output.rows::<(Text, Text)>(relation).sorted().map(ban));
        }
        let value_of = |change| if let Change::Marks(it) | Change::Unmarks(it) = change { Some(it) } else { None };
        let changes = lives.iter().flat_map(|life| &life.changes).map(|&(node, change)| (node, value_of(change)));
        let born = lives.iter().flat_map(|life| &life.born).map(|&value| (NodeId(0), Some(value)));
        let is_valid = |(node, value): (NodeId, Option<ExprId>)| {
            usize::from(node) < program.nodes.len() && value.is_none_or(|it| usize::from(it) < program.exprs.len())
        };
        if !bans.iter().map(|(node, ban)| (*node, ban.value)).chain(changes).chain(born).all(is_valid) {
            return Err(marker.file.wrong(INVALID));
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
        traits: lives.iter().map(|life| life.traits).collect(),
        ..protocol
    })
}

/// Also returns the procedures whose search ran out of steps.
pub fn findings(
    input: &Input,
    markers: &[Marker<'_>],
    store: Option<&dyn Store>,
) -> Result<(Vec<Finding>, Vec<ProcId>)> {
    let program = &*input.with_arms().program;
    let protocol = protocol(program, markers)?;
    let outcome = symbolic::search(program, &input.program.nodes, &protocol, store);
    let mut causes = Causes::new(program, &protocol);
    let order = |fault: &&Fault| (!fault.is_confirmed(), fault.steps.len(), fault.node, fault.cause, fault.caller);
    for fault in outcome.faults.iter().sorted_by_key(order) {
        causes.add(fault, || finding(program, &markers[fault.ban.checker], fault));
    }
    Ok((causes.findings, outcome.unfinished))
}

fn finding(program: &Program, marker: &Marker<'_>, fault: &Fault) -> Option<Finding> {
    let name = fault.subject.and_then(|(subject, node)| name_of(program, node, subject));
    let message = match name {
        Some(name) => fault.ban.message.replace("{}", &name),
        None => fault.ban.message.replace(" in `{}`", "").replace("`{}`", "a value").replace("{}", "a value"),
    };
    let (path, site, depth) = found_path(program, &fault.steps, fault.ban.note)?;
    let caller = program
        .site_of(fault.caller)
        .filter(|caller| *caller != site)
        .map(|it| PathStep { note: "by way of this call".to_owned(), ..PathStep::at(program, it) });
    let finding = Finding::new(program, marker.name, site, message, path, depth);
    Some(Finding { caller, confidence: fault.confidence, ..finding })
}
