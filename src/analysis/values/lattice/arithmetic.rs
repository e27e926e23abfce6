//! Holds the rows of a listed lattice against arithmetic on real numbers.

use std::collections::BTreeSet;

use itertools::{Itertools, iproduct};

use super::{
    Element, TOP,
    listed::{self, Listing, Name, Tables},
};
use crate::program::{Arithmetic, BinaryOp, Expr, Integer, Language, Program, Signedness};

/// About how many numbers each operand takes, over all elements.
const OPERANDS: usize = 64;
/// Those that `Converts` is tried on: from a type, to a width.
const CONVERSIONS: [(u8, bool, u8); 4] = [(32, true, 8), (8, false, 32), (64, true, 32), (32, false, 64)];

/// One computation that a row speaks of.
pub struct Instance {
    row: usize,
    operands: Operands,
    pub result: i64,
}

enum Operands {
    Binary(i64, BinaryOp, Arithmetic, i64),
    Converted(i64, Integer, u8),
}

pub struct FalseRow {
    /// As a rule would state it.
    pub row: String,
    pub reason: String,
}

/// The numbers to try at this width, each with its element. Each element has its smallest ones, its extremes, and some between.
fn operands(tables: &Tables, bits: u8) -> Vec<(i64, Element)> {
    let fitting = tables.numbers.iter().filter(|(number, _)| Integer::hold((**number).into(), bits) == **number);
    let classes = fitting.map(|(number, element)| (*element, *number)).into_group_map();
    let share = (OPERANDS / classes.len().max(1)).max(6);
    let pick = |(element, mut all): (Element, Vec<i64>)| {
        all.sort_by_key(|number| (number.unsigned_abs(), *number < 0));
        let spread = all.iter().rev().step_by(all.len().div_ceil(share / 2));
        let picked = all.iter().take(share / 2).chain(spread).chain(all.iter().min()).chain(all.iter().max());
        picked.map(|number| (*number, element)).collect_vec()
    };
    classes.into_iter().flat_map(pick).collect::<BTreeSet<_>>().into_iter().collect()
}

/// The ways in which the program may apply an operator. The tables are not used for unsigned operands.
fn arithmetics(program: &Program, op: BinaryOp) -> Vec<Arithmetic> {
    let usual = match program.language {
        Language::C => Arithmetic { bits: 32, signedness: Signedness::Checked },
        _ => program.exprs.unary_arithmetic(),
    };
    let used = program.exprs.iter().filter_map(|(_, expr)| match *expr {
        Expr::Binary(other, kind, ..) if other == op && kind.signedness != Signedness::Unsigned => Some(kind),
        _ => None,
    });
    [usual].into_iter().chain(used).unique().collect()
}

/// `tables` has the elements of some numbers. The rows are those of `Computes`, and then those of `Converts`.
pub fn instances(listing: &Listing, tables: &Tables, program: &Program) -> Vec<Instance> {
    let within = |all: &[(i64, Element)], name: Name| {
        let element = tables.element("Element", name).unwrap_or(TOP);
        all.iter().filter(|it| tables.is_within(it.1, element)).map(|it| it.0).collect_vec()
    };
    let mut found = Vec::new();
    for (op, rows) in &listing.operations.iter().enumerate().chunk_by(|(_, row)| listed::operator_named(row.0)) {
        let (Some(op), rows) = (op, rows.collect_vec()) else { continue };
        for (kind, all) in arithmetics(program, op).into_iter().map(|kind| (kind, operands(tables, kind.bits))) {
            for &(row, &(_, left, right, _)) in &rows {
                found.extend(iproduct!(within(&all, left), within(&all, right)).filter_map(|(a, b)| {
                    Some(Instance { row, operands: Operands::Binary(a, op, kind, b), result: op.apply(kind, a, b)? })
                }));
            }
        }
    }
    for (from, bits) in CONVERSIONS.map(|(from, signed, bits)| (Integer { bits: from, signed }, bits)) {
        let all = operands(tables, from.bits);
        for (row, (name, _)) in (listing.operations.len()..).zip(&listing.conversions) {
            let instance =
                |a| Instance { row, operands: Operands::Converted(a, from, bits), result: from.convert(a, bits) };
            found.extend(within(&all, name).into_iter().map(instance));
        }
    }
    found
}

impl Instance {
    fn wraps(&self) -> bool {
        let Operands::Binary(a, op, kind, b) = self.operands else { return false };
        op.apply(Arithmetic { signedness: Signedness::Checked, ..kind }, a, b).is_none()
    }

    /// The plainest counterexample has the least of this.
    fn size(&self) -> (bool, u128, bool) {
        let (a, b) = match self.operands {
            Operands::Binary(a, .., b) => (a, b),
            Operands::Converted(a, ..) => (a, 0),
        };
        (self.wraps(), u128::from(a.unsigned_abs()) + u128::from(b.unsigned_abs()), a < 0 || b < 0)
    }
}

/// Also gives how many instances were judged: those whose result `tables` has an element for.
pub fn false_rows(
    listing: &Listing,
    tables: &Tables,
    program: &Program,
    instances: &[Instance],
) -> (Vec<FalseRow>, usize) {
    let stated = |row: usize| match listing.operations.get(row) {
        Some(&(op, a, b, c)) => ("Computes", vec![op, a, b, c], c),
        None => {
            let (a, b) = listing.conversions[row - listing.operations.len()];
            ("Converts", vec![a, b], b)
        }
    };
    let claimed = (0..listing.operations.len() + listing.conversions.len())
        .map(|row| tables.element("Element", stated(row).2).unwrap_or(TOP))
        .collect_vec();
    let judged = instances.iter().filter_map(|it| Some((it, *tables.numbers.get(&it.result)?))).collect_vec();
    let wrong = judged.iter().filter(|(instance, actual)| !tables.is_within(*actual, claimed[instance.row]));
    let describe = |&(instance, actual): &(&Instance, Element)| {
        let ((relation, columns, claim), result) = (stated(instance.row), instance.result);
        let (computation, remark) = match instance.operands {
            Operands::Converted(a, from, bits) => (format!("{} in {bits} bits", from.read(a)), String::new()),
            Operands::Binary(a, op, kind, b) => {
                let advice =
                    if program.language == Language::Toy { "; it is true with --integers unbounded" } else { "" };
                let remark =
                    instance.wraps().then(|| format!(". That is where {} bits wrap around{advice}", kind.bits));
                (format!("{a} {} {b}", op.notation().0), remark.unwrap_or_default())
            }
        };
        let verdict = match actual {
            TOP => format!("which no row of `Abstracts` makes `{claim}`"),
            _ => format!("which is `{}`", tables.names[actual]),
        };
        FalseRow {
            row: format!("{relation}({})", columns.iter().map(|it| format!("{it:?}")).join(", ")),
            reason: format!("{computation} is {result}, {verdict}{remark}"),
        }
    };
    let plainest = wrong.sorted_by_key(|(it, _)| (it.row, it.size())).dedup_by(|a, b| a.0.row == b.0.row);
    (plainest.sorted_by_key(|(it, _)| it.wraps()).map(describe).collect(), judged.len())
}
