//! The operators, on values that depend on the path.

use itertools::Itertools;

use super::{
    Content, FAR, Guard, Logic, Name, Term, Value, Values,
    range::{Span, of_operator, of_type},
};
use crate::{
    program::{Arithmetic, BinaryOp, Integer, memory::Operation},
    symbolic::hash,
};

/// A term that is deeper than this is too costly to follow.
const MAX_DEPTH: u16 = 8;
/// What the address of a block is a multiple of.
const ALIGNMENT: i64 = 8;
/// How many pairs of operands are kept apart.
const MAX_PAIRS: usize = 9;

/// `name` is for a result of which nothing is known.
pub fn binary(logic: &mut Logic, name: Name, (op, kind): (BinaryOp, Arithmetic), a: &Values, b: &Values) -> Values {
    let is_logical = kind.bits == 1 && matches!(op, BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor);
    let blended;
    let (a, b) = match a.len().min(b.len()) > 1 && a.len() * b.len() > MAX_PAIRS && !is_logical {
        true => {
            blended = [a, b].map(|all| Logic::only(logic.blend(&all.iter().map(|it| it.1).collect_vec())));
            (&blended[0], &blended[1])
        }
        false => (a, b),
    };
    if op.is_comparison() {
        let truth = logic.where_any(a, |logic, a| logic.where_any(b, |logic, b| logic.compare(op, kind, a, b)));
        logic.indicator(truth)
    } else if op.gives_truth() || is_logical {
        let [a, b] = [a, b].map(|it| logic.truth(it));
        let truth = match op {
            BinaryOp::And | BinaryOp::BitAnd => logic.guards.and(a, b),
            BinaryOp::BitXor => {
                let opposite = logic.guards.not(b);
                logic.guards.choose(a, opposite, b)
            }
            _ => logic.guards.or(a, b),
        };
        logic.indicator(truth)
    } else {
        logic.pairs(a, b, |logic, a, b| {
            Logic::only(compute(logic, op, kind, a, b).unwrap_or_else(|| logic.terms.derived(name, [a, b])))
        })
    }
}

fn compute(logic: &mut Logic, op: BinaryOp, kind: Arithmetic, a: Value, b: Value) -> Option<Value> {
    use BinaryOp::*;
    if let Some(masked) = b.as_number().filter(|_| op == BitAnd).and_then(|mask| masked(logic, kind, a, mask)) {
        return Some(masked);
    }
    let terms = &mut logic.terms;
    let is_plain = |it: Value| !terms.get(terms.root(it.symbol)).is_object() && terms.depth(it.symbol) < MAX_DEPTH;
    let is_block = |it: Value| matches!(terms.get(it.symbol), Term::Block(_));
    Some(match (op, a.as_number(), b.as_number()) {
        (_, Some(a), Some(b)) => {
            Value::number(op.apply(kind, Integer::hold(a.into(), kind.bits), Integer::hold(b.into(), kind.bits))?)
        }
        (Add, _, Some(amount)) => a.plus(amount),
        (Add, Some(amount), _) => b.plus(amount),
        (Subtract, _, Some(amount)) => a.plus(amount.wrapping_neg()),
        (Subtract, ..) if a.symbol == b.symbol => Value::number(a.offset.wrapping_sub(b.offset)),
        (Multiply | BitAnd, Some(0), _) | (Multiply | BitAnd, _, Some(0)) => Value::number(0),
        (Multiply | Divide, _, Some(1)) | (BitOr | BitXor | ShiftLeft | ShiftRight, _, Some(0)) => a,
        // A block is aligned, so a program may keep a tag in the low bits of its address.
        (BitOr, _, Some(tag @ 0..ALIGNMENT)) if is_block(a) => a.plus((a.offset | tag) - a.offset),
        (BitAnd, _, Some(mask)) if is_block(a) && (0..ALIGNMENT).contains(&!mask) => {
            a.plus((a.offset & mask) - a.offset)
        }
        (BitAnd, _, Some(mask @ 0..ALIGNMENT)) if is_block(a) => Value::number(a.offset & mask),
        (Multiply, Some(1), _) | (BitOr | BitXor, Some(0), _) => b,
        // A distance leads to neither of its ends.
        (Subtract, None, None) if terms.depth(a.symbol).max(terms.depth(b.symbol)) < MAX_DEPTH => {
            terms.add(Term::Binary(op, kind, a.plain(), b.plain()))
        }
        _ if is_plain(a) && is_plain(b) => terms.add(Term::Binary(op, kind, a.plain(), b.plain())),
        _ => return None,
    })
}

/// `value & mask`, where the value has had bits set, cleared, flipped or shifted.
fn masked(logic: &mut Logic, kind: Arithmetic, value: Value, mask: i64) -> Option<Value> {
    let Term::Binary(op, _, rest, bits) = logic.terms.get(value.symbol) else { return None };
    let bits = bits.as_number().filter(|_| value.offset == 0)?;
    let shifted = u32::try_from(bits).ok().filter(|&by| mask > 0 && by + 64 - mask.leading_zeros() < kind.bits.into());
    match (op, bits & mask) {
        (BinaryOp::ShiftRight, _) => {
            let field = compute(logic, BinaryOp::BitAnd, kind, rest, Value::number(mask << shifted?))?;
            compute(logic, BinaryOp::ShiftRight, kind, field, Value::number(bits))
        }
        (BinaryOp::BitXor, flipped) => {
            let kept = compute(logic, BinaryOp::BitAnd, kind, rest, Value::number(mask))?;
            compute(logic, BinaryOp::BitXor, kind, kept, Value::number(flipped))
        }
        (BinaryOp::BitOr, all) if all == mask => Some(Value::number(mask)),
        (BinaryOp::BitOr, 0) => compute(logic, BinaryOp::BitAnd, kind, rest, Value::number(mask)),
        (BinaryOp::BitAnd, both) => compute(logic, BinaryOp::BitAnd, kind, rest, Value::number(both)),
        _ => None,
    }
}

pub fn convert(logic: &mut Logic, value: Value, from: Integer, bits: u8) -> Value {
    match value.as_number() {
        Some(0) => return value,
        // It becomes a number of more than 64 bits, which cannot be held.
        Some(..0) if !from.signed && from.bits == bits => {}
        Some(number) => return Value::number(from.convert(Integer::hold(number.into(), from.bits), bits)),
        None => {}
    }
    let ((low, high), offset) = (logic.terms.span(value.symbol), value.offset);
    let fits = |(least, most): Span| low.saturating_add(offset) >= least && high.saturating_add(offset) <= most;
    match logic.terms.get(value.symbol) {
        // Sizes and counts are taken to be small, so that a path knows them by one symbol at each width.
        _ if bits > from.bits && (from.signed || from.bits == 1 || from.bits >= 32 && high >= 0) => value,
        Term::Convert(inner, own, _) if offset == 0 && own.bits == bits && bits < from.bits => inner,
        _ if bits < from.bits && fits(of_type(Integer { bits, signed: bits > 1 })) => value,
        _ => logic.terms.add(Term::Convert(value.plain(), from, bits)),
    }
}

/// `base + index * stride`. With `may_go_back`, it may lie before `base` unless that is known to be in an array.
pub fn element(logic: &mut Logic, base: Value, index: Value, stride: i64, may_go_back: bool) -> Value {
    let moved = base.plus(index.offset.wrapping_mul(stride));
    if index.as_number().is_some() || base.as_number().is_some() {
        return moved;
    }
    let (start, end) = match logic.terms.get(base.symbol) {
        Term::Indexed { within, .. } => within,
        _ => (base.offset.clamp(-FAR, FAR), base.fence().filter(|end| *end > base.offset).unwrap_or(FAR)),
    };
    let within = (if may_go_back && base.fence().is_none() { -FAR } else { start }, end);
    moved.with_symbol(logic.terms.add(Term::Indexed { base: base.symbol, index: index.symbol, stride, within }).symbol)
}

/// An element of a callee's pointer, whose bounds `within` count from `base`.
pub fn element_within(logic: &mut Logic, base: Value, index: Value, stride: i64, (start, end): Span) -> Value {
    let array =
        base.plus(start.max(0)).fenced(if end < FAR { Some(base.offset.saturating_add(end)) } else { base.fence() });
    element(logic, array, index, stride, start == -FAR).plus(-start.max(0)).plain()
}

/// The value of an `Expr::Opaque`. `name` is for one that need not be the same each time.
pub fn opaque(logic: &mut Logic, name: Name, operation: Option<Operation>, operands: &[Values]) -> Values {
    let lasting = || Name(0, hash((operation, operands.iter().flatten().map(|it| (it.0, it.1.plain())).collect_vec())));
    match (operation, operands) {
        (Some(Operation::Byte), [byte]) => byte.clone(),
        (Some(Operation::Overflows(op, kind)), [a, b]) => logic.pairs(a, b, |logic, a, b| {
            let known = overflows(op, kind, [a, b].map(|it| logic.span(it))).map(|it| Value::number(it.into()));
            Logic::only(known.unwrap_or_else(|| {
                let flag =
                    logic.terms.derived_as(Content::Data, Name(0, hash((operation, a.plain(), b.plain()))), [a, b]);
                logic.terms.confine(flag.symbol, (0, 1));
                flag
            }))
        }),
        (Some(Operation::Pure(_)), _) => derive(logic, Content::Any, lasting(), operands),
        _ => derive(logic, Content::Any, name, operands),
    }
}

/// Whether an operator's exact result does not fit the type, if the operands' spans settle that.
fn overflows(op: BinaryOp, kind: Integer, [a, b]: [Span; 2]) -> Option<bool> {
    let most = if kind.signed { of_type(kind).1.into() } else { kind.read(-1) };
    if a.0 != a.1 || b.0 != b.1 {
        return of_operator(op, a, b).filter(|it| it.1 <= most && a.1.max(b.1) < i64::MAX).map(|_| false);
    }
    let (a, b) = (kind.read(a.0), kind.read(b.0));
    let exact = match op {
        BinaryOp::Add => Some(a + b),
        BinaryOp::Subtract => Some(a - b),
        _ => a.checked_mul(b),
    };
    Some(exact.is_none_or(|it| it > most || it < if kind.signed { -most - 1 } else { 0 }))
}

/// Some value that is computed from these. Only a few of their combinations are kept apart.
pub fn derive(logic: &mut Logic, content: Content, name: Name, operands: &[Values]) -> Values {
    const MAX_COMBINATIONS: usize = 4;
    let (mut all, mut any) = (vec![(Guard::TRUE, Vec::new())], Vec::new());
    for values in operands.iter().filter(|all| all.iter().any(|it| it.1.as_number().is_none())) {
        if all.len() * values.len() > MAX_COMBINATIONS {
            any.extend(values.iter().map(|it| it.1));
            continue;
        }
        let extended = |((first, list), &(second, value)): ((Guard, Vec<Value>), _)| {
            (logic.guards.and(first, second), [list, vec![value]].concat())
        };
        all = all.into_iter().cartesian_product(values).map(extended).collect();
    }
    let all = all.into_iter().map(|(guard, list)| {
        (guard, logic.terms.derived_as(content, name, list.into_iter().chain(any.iter().copied())))
    });
    let all = all.collect();
    logic.gather(all)
}
