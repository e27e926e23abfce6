//! The input relations on calls by name, and on where pointers point.

use itertools::Itertools;

use crate::{
    collections::{Grouped, closure},
    datalog::rules::runtime::{Database, Text, intern},
    program::{Expr, ExprId, Invocation, NodeId, Program, VarId},
};

pub fn load(program: &Program, relation: Text, into: &mut Database) {
    let arguments = || {
        let all = program.invocations().into_iter().unique_by(|call| call.node);
        all.flat_map(|call| {
            call.arguments.into_iter().zip(0_i64..).map(move |(value, index)| (call.node, index, value))
        })
    };
    match relation {
        "Invokes" => into.extend(relation, program.invocations().iter().map(|call| (call.node, intern(&call.name)))),
        "Passes" => into.extend(relation, arguments()),
        "PassesPointerTo" => arguments().for_each(|(node, index, value)| {
            into.extend(
                relation,
                program.pointers.to_cells.get(&value).into_iter().flatten().map(|&x| (node, index, x)),
            );
        }),
        "Receives" => into.extend(relation, receivers(program)),
        "PointsTo" => into.extend(relation, program.pointers.to_variables.iter().copied()),
        "PointsToProcedure" => into.extend(relation, program.pointers.to_procedures.iter().copied()),
        _ => {}
    }
}

/// The calls that can go to only one function. A mark must not rest on a guess of the points-to analysis.
pub fn sure_calls(program: &Program) -> impl Iterator<Item = (NodeId, Text)> {
    let is_sure = |call: &Invocation| {
        program.nodes[call.node].callees().iter().map(|&it| &program.procedures[it].name).all_equal()
    };
    program.invocations().into_iter().filter(is_sure).map(|call| (call.node, intern(&call.name)))
}

/// A result may pass through temporaries on its way to the variable that the source names.
fn receivers(program: &Program) -> Vec<(NodeId, VarId, NodeId)> {
    let is_temporary = |x: &VarId| program.variables[*x].hidden && !program.variables[*x].scope.is_slot();
    let copied = |value: ExprId| {
        if let Expr::Variable(x) = program.exprs[program.exprs.uncast(value)] {
            Some(x).filter(is_temporary)
        } else {
            None
        }
    };
    let copies = Grouped::new(program.assignments().filter_map(|(node, a)| Some((copied(a.value)?, (node, a.target)))));
    let receivers = |Invocation { node, results, .. }| {
        closure(results, |(_, x)| copies[x].iter().copied()).into_iter().map(move |(at, x)| (at, x, node))
    };
    program.invocations().into_iter().flat_map(receivers).collect()
}
