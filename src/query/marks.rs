//! The findings of checkers that mark values: their rules go to the path search, and its faults come back as paths.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{
    check::Finding,
    why::{PathStep, StepKind},
};
use crate::{
    collections::{Grouped, Interner},
    datalog::{
        INVALID, RuleFile,
        runtime::{Database, Text},
    },
    engine::Input,
    error::Result,
    program::{BinaryOp, Case, Expr, ExprId, NodeId, ProcId, Program},
    search::{
        self,
        protocol::{Ban, Change, Label, Protocol},
        story::{Fault, Kind, Step},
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
    let shown = fault.steps.iter().filter(|step| program.site_of(step.node).is_some()).collect_vec();
    // A library function that is called through a pointer has no line of its own.
    let (&last, earlier) = shown.split_last()?;
    let (site, outermost) = (program.site_of(last.node)?, shown.iter().map(|step| step.depth).min()?);
    let name = in_source(program, fault.node, fault.ban.value);
    let message = match name {
        Some(name) => fault.ban.message.replace("{}", &name),
        None => fault.ban.message.replace("`{}`", "a value").replace("{}", "a value"),
    };
    let origin = marker.output.rows::<Text>("OriginNote").min().unwrap_or("arises here");
    let step = |step: &&Step| {
        let (kind, note) = match step.kind {
            Kind::Origin => (StepKind::Step, origin.to_owned()),
            Kind::Takes => (StepKind::Step, branch_note(program, step.node)),
            Kind::Carries | Kind::Uses => (StepKind::Step, "passed on here".to_owned()),
            Kind::Calls => (StepKind::Call, "into this call".to_owned()),
            Kind::Returns => (StepKind::Return, "back from this call".to_owned()),
        };
        Some(PathStep {
            depth: step.depth - outermost,
            kind,
            note,
            ..PathStep::at(program, program.site_of(step.node)?)
        })
    };
    let path = earlier.iter().filter_map(step).collect();
    let caller = program.site_of(fault.caller).filter(|caller| *caller != site).map(|it| PathStep::at(program, it));
    let finding = Finding::new(program, marker.name, site, message, path, last.depth - outermost);
    Some(Finding { caller, is_confirmed: fault.is_confirmed, ..finding })
}

/// An expression as its procedure would write it, unless it has a part that the source does not name.
fn in_source(program: &Program, node: NodeId, expr: ExprId) -> Option<String> {
    let text =
        program.expr_text(expr).replace(&format!("{}.", program.procedures[program.nodes[node].procedure].name), "");
    let mut is_named = !text.contains('…') && (!text.contains('<') || matches!(program.exprs[expr], Expr::Binary(..)));
    program.exprs.walk(expr, &mut |_, part| {
        is_named &= match part {
            Expr::Opaque(_) | Expr::Either(..) | Expr::Input | Expr::Undefined => false,
            Expr::Variable(x) => !program.variables[*x].hidden,
            // A run of bit-fields, or a field that the debug information does not have.
            Expr::Field { name, .. } => !name.starts_with(|c: char| c == '+' || c.is_ascii_digit()),
            _ => true,
        };
    });
    is_named.then(|| text.replace("(int1_t)", ""))
}

fn branch_note(program: &Program, node: NodeId) -> String {
    let arm = &program.arms[&node];
    let Case::Is(_) = arm.case else { return format!("goes to `{}` here", arm.case) };
    // The last that is implied is the plainest, without the `!` and the casts around it.
    let is_whole = |it: &&(ExprId, bool)| matches!(program.exprs[it.0], Expr::Binary(BinaryOp::And | BinaryOp::Or, ..));
    let &(test, truth) = arm.assumes.iter().find(is_whole).or(arm.assumes.last()).expect("it has its own condition");
    let text = match program.exprs[test] {
        Expr::Binary(op, _, a, b) if op.gives_truth() => {
            let binds_loosely =
                |it| matches!(program.exprs[it], Expr::Binary(own, ..) if own.notation().1 <= op.notation().1);
            let operand = |it| {
                in_source(program, node, it).map(|text| if binds_loosely(it) { format!("({text})") } else { text })
            };
            let [a, b] = [a, b].map(operand);
            a.zip(b).map(|(a, b)| format!("{a} {} {b}", op.notation().0))
        }
        _ => in_source(program, node, test),
    };
    text.map_or(format!("the condition is {} here", arm.case), |text| format!("`{text}` is {truth} here"))
}
