//! What the checkers' rules say at the node at hand: the uses that they ban, and the marks that they give and take.

use itertools::Itertools;
use smallvec::SmallVec;

use super::evaluate::evaluate;
use crate::{
    program::{Expr, memory::Extent},
    symbolic::{
        fields::FieldId,
        heap::Kind,
        machine::{
            Machine,
            bans::{self, Sureness, Use},
            marks,
        },
        protocol::{Change, Label, Nature},
        story::Subject,
        terms::{Guard, Logic, Values},
    },
};

type Changes = SmallVec<[(Change, Label, Values); 1]>;

/// The node touches memory only where `accesses` holds.
pub fn check_bans(machine: &mut Machine<'_>, accesses: Guard) {
    let (node, exprs) = (machine.node, &machine.code.program.exprs);
    for &ban in &machine.protocol.bans[node] {
        let Some(expr) = ban.value.filter(|_| !machine.is_dead()) else { continue };
        let values = evaluate(machine, expr);
        let named = if machine.protocol.of(ban.label).nature == Some(Nature::Null) { exprs.base(expr) } else { expr };
        let (moment, subject) = (machine.moment(None), Some((Subject::Value(named), node)));
        let under = if matches!(exprs[expr], Expr::Load(_, Extent::Rest)) { accesses } else { Guard::TRUE };
        let used = Use { ban, moment, at: node, subject, sureness: Sureness::Certain };
        bans::check_with_contents(machine, &used, &values, under);
    }
}

/// What the rules do at the node, with the values as they are before it.
pub fn changes(machine: &mut Machine<'_>, under: Guard) -> Changes {
    let changes = &machine.protocol.changes[machine.node];
    let evaluated = |&(change, label): &(Change, Label)| match change {
        Change::Marks(expr) | Change::Unmarks(expr) => {
            let values = evaluate(machine, expr).into_iter().map(|it| (machine.logic.guards.and(it.0, under), it.1));
            (change, label, values.collect())
        }
        Change::MarksResult => (change, label, Values::new()),
    };
    changes.iter().map(evaluated).collect()
}

pub fn change(machine: &mut Machine<'_>, changes: &Changes, results: &[Values]) {
    for (change, label, own) in changes {
        let (label, traits, is_born) = (*label, machine.protocol.of(*label), *change == Change::MarksResult);
        let origin = (!matches!(change, Change::Unmarks(_))).then(|| machine.origin(is_born, None));
        let status = results.first().filter(|_| origin.is_some() && traits.needs_success && !is_born);
        let succeeds = status.map_or(Guard::TRUE, |it| machine.logic.equals(it, 0));
        let values = if is_born { results.iter().flatten().collect_vec() } else { own.iter().collect() };
        for &(guard, value) in values.into_iter().filter(|it| it.1.as_number().is_none()) {
            let (subject, guard) = (marks::subject(machine, value, label), machine.logic.guards.and(guard, succeeds));
            match origin {
                Some(origin) => marks::give(machine, subject, label, guard, origin),
                None => marks::take(machine, subject, label, guard),
            }
            // What a pointer leads to gets the mark too, or loses it.
            if traits.spreads && !is_born && !machine.protocol.must_be_kept(label) {
                let contents = machine.logic.unknown();
                origin.into_iter().for_each(|origin| marks::give_from_birth(machine, contents.symbol, label, origin));
                machine.store(
                    &Logic::only(value),
                    Extent::Rest,
                    &Logic::only(contents),
                    (Kind::Each, FieldId::NONE),
                    guard,
                );
            }
        }
    }
}
