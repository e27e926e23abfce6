//! Library functions that are called through pointers.

use crate::frontend::llvm::syntax::{
    Argument, Block, CallOp, Callee, Function, Instruction, Op, Parameter, Type, Typed, Value,
};

/// A body for a declared function whose address is taken: it calls the function by name.
pub fn stand_in<'a>(declared: &Function<'a>) -> Function<'a> {
    let count = declared.parameters.len();
    let parameters = declared.parameters.iter().enumerate();
    let arguments = parameters.clone().map(|(index, p)| Argument {
        ty: p.ty.clone(),
        value: Value::Local(index),
        is_defined: false,
        by_value: None,
    });
    let (result, callee) = (declared.result.clone(), Callee::Value(Value::Global(declared.name)));
    let call =
        CallOp { result, fixed: None, callee, arguments: arguments.collect(), attributes: None, targets: Vec::new() };
    let returned =
        (declared.result != Type::Void).then(|| Typed { ty: declared.result.clone(), value: Value::Local(count) });
    let instruction = |result, op| Instruction { result, op, location: None, text: declared.name };
    let instructions =
        vec![instruction(Some(count), Op::Call(Box::new(call))), instruction(None, Op::Return(returned))];
    let parameter =
        |(index, p): (usize, &Parameter<'a>)| Parameter { ty: p.ty.clone(), local: Some(index), by_value: None };
    Function {
        result: declared.result.clone(),
        parameters: parameters.map(parameter).collect(),
        blocks: vec![Block { label: None, instructions }],
        locals: vec![""; count + 1],
        debug: None,
        ..*declared
    }
}
