//! The input relations that say what holds on each side of a branch.

use crate::{
    datalog::rules::runtime::{Database, Text},
    program::{BinaryOp, Expr, ExprId, Exprs, Program, Signedness, UnaryOp, VarId},
};

pub fn load(program: &Program, relation: Text, into: &mut Database) {
    let assumed =
        || program.arms.iter().flat_map(|(&node, arm)| arm.assumes.iter().map(move |&(e, truth)| (node, e, truth)));
    match relation {
        "Assumes" => into.extend(relation, assumed()),
        "AssumesZero" | "AssumesNonzero" => assumed().for_each(|(node, expr, truth)| {
            let known = tested(&program.exprs, expr, truth).filter(|(x, _)| !program.variables[*x].summary);
            let known = known.filter(|(_, is_nonzero)| *is_nonzero == (relation == "AssumesNonzero"));
            into.extend(relation, known.map(|(x, _)| (node, x)));
        }),
        _ => {}
    }
}

/// A variable that is known to be zero, or not to be (`true`), if `expr` is other than zero or is not.
fn tested(exprs: &Exprs, expr: ExprId, truth: bool) -> Option<(VarId, bool)> {
    match exprs[expr] {
        // Cutting off bits may make zero of what is not, except in a `_Bool`.
        Expr::Convert { operand, from, bits } => {
            tested(exprs, operand, truth).filter(|_| truth || bits >= from.bits || bits == 1)
        }
        Expr::Binary(op, kind, left, right) if op.is_comparison() => {
            let (op, other, number) = match (&exprs[left], &exprs[right]) {
                (_, Expr::Number(number)) => (op, left, *number),
                (Expr::Number(number), _) => (op.mirrored(), right, *number),
                _ => return None,
            };
            let admits = |value: i64| op.apply(kind, value, number) == Some(truth.into());
            // The values that pass are a range, or all but one. If it has zero and no neighbour of zero, it is just zero.
            let is_only_zero = op != if truth { BinaryOp::NotEqual } else { BinaryOp::Equal }
                && !admits(1)
                && (kind.signedness == Signedness::Unsigned || !admits(-1));
            if admits(0) { is_only_zero.then(|| tested(exprs, other, false))? } else { tested(exprs, other, true) }
        }
        Expr::Unary(op, operand) => tested(exprs, operand, truth == (op == UnaryOp::Negate)),
        Expr::Binary(BinaryOp::BitXor, kind, operand, one) if kind.bits == 1 && exprs[one] == Expr::Number(1) => {
            tested(exprs, operand, !truth)
        }
        _ => Some((exprs.variable(expr)?, truth)),
    }
}
