//! Whether a `switch` has a case for each enumerator. The IR has only integers, so the type comes from the debug information.

use super::body::Body;
use crate::{
    frontend::llvm::{
        link::Symbol,
        syntax::{Cast, Node, Op, Type, Typed, Value},
    },
    program::Integer,
};

pub fn is_complete<'a>(body: &mut Body<'_, '_, 'a>, tested: &Typed<'a>, cases: &[i128]) -> bool {
    let (Some((ty, offset)), Type::Int(bits @ 1..=64)) = (read_from(body, &tested.value), &tested.ty) else {
        return false;
    };
    let (all, held) = (body.lowerer.debug[body.module].enumerators(ty, offset), |it| Integer::hold(it, *bits as u8));
    !all.is_empty() && all.into_iter().all(|own| cases.iter().any(|&case| held(case) == held(own)))
}

/// The source type of the variable or the struct that a value is loaded from, and the offset in that.
fn read_from<'a>(body: &mut Body<'_, '_, 'a>, value: &Value<'a>) -> Option<(Node, u64)> {
    let (function, linked) = (body.function, body.lowerer.linked);
    let definition = |value: &Value<'a>| {
        let local = value.local()?;
        function.blocks[body.spot.0].instructions.iter().find(|it| it.result == Some(local)).map(|it| &it.op)
    };
    let address = match definition(value)? {
        Op::Cast(Cast::Signed | Cast::Unsigned, _, operand) => return read_from(body, &operand.value),
        Op::Load { address, .. } => address,
        _ => return None,
    };
    let (computed, debug) = (definition(address), &mut body.lowerer.debug[body.module]);
    let variable = match (address, computed) {
        (_, Some(Op::Address { ty: ty @ Type::Named(name), indices, .. })) => {
            let [_, Value::Int(index)] = indices[..] else { return None };
            let offset = debug.sizes.member(ty, index.try_into().ok()?)?.0;
            return Some((debug.source_type(name)?, offset));
        }
        (Value::Global(name), _) => match linked.symbol(body.module, name)? {
            Symbol::Global(place) if place.0 == body.module => debug.record(linked.global(place).debug).node("var")?,
            _ => return None,
        },
        _ => function.instructions().find_map(|it| match it.op {
            Op::Declare(local, variable) if address.local() == Some(local) => Some(variable),
            _ => None,
        })?,
    };
    Some((debug.record(variable).node("type")?, 0))
}
