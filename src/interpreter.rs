//! Runs a toy program.

use std::fmt;

use itertools::Itertools;
use typed_index_collections::{TiVec, ti_vec};

use crate::{
    error::{Error, Result, counted},
    program::{Expr, ExprId, NodeId, NodeKind, ProcId, Program, Scope, VarId},
};

/// How many calls may be under way at once.
const MAX_CALL_DEPTH: usize = 100_000;
/// How many locals those calls may have in all.
const MAX_SAVED_LOCALS: usize = 20_000_000;

/// Where `read` gets its numbers and `print` puts its lines.
pub trait Console {
    /// The next word of the input; `None` at its end.
    fn read(&mut self) -> Result<Option<String>>;
    fn print(&mut self, line: &str) -> Result<()>;
}

#[derive(Clone, Copy, PartialEq)]
enum Value {
    Number(i64),
    Procedure(ProcId),
}

struct Machine<'a> {
    program: &'a Program,
    console: &'a mut dyn Console,
    values: TiVec<VarId, Value>,
    choices: fastrand::Rng,
    node: NodeId,
}

/// Runs for at most `max_steps` nodes. Variables start at 0, and `seed` fixes the way each `?` goes.
pub fn run(program: &Program, console: &mut dyn Console, max_steps: u64, seed: u64) -> Result<()> {
    let locals = program.locals(Scope::Private);
    let mut machine = Machine {
        program,
        console,
        values: ti_vec![Value::Number(0); program.variables.len()],
        choices: fastrand::Rng::with_seed(seed),
        node: program.procedures[program.main].entry,
    };
    // A call saves its callee's locals, which an earlier call of the same procedure may still need.
    let (mut return_sites, mut saved) = (Vec::new(), Vec::new());
    for _ in 0..max_steps {
        let node = &program.nodes[machine.node];
        let operands: Vec<_> = node.operands.iter().map(|&operand| machine.evaluate(operand)).try_collect()?;
        let results: Vec<_> = node.assignments.iter().map(|a| machine.evaluate(a.value)).try_collect()?;
        node.assignments.iter().zip(results).for_each(|(assignment, value)| machine.values[assignment.target] = value);
        machine.node = match &node.kind {
            NodeKind::Stop => return Ok(()),
            NodeKind::Condition => node.successors[usize::from(operands[0] == Value::Number(0))],
            NodeKind::Print => {
                let line = operands.iter().map(|value| machine.show(*value)).join(" ");
                machine.console.print(&line)?;
                node.successors[0]
            }
            NodeKind::Call(call) => {
                let callee = operands.first().map_or_else(|| Ok(call.callees[0]), |value| machine.callee(*value))?;
                if return_sites.len() == MAX_CALL_DEPTH || saved.len() > MAX_SAVED_LOCALS {
                    let message = format!("the stack is full: {} under way", counted(return_sites.len(), "call"));
                    return Err(machine.locate(Error::limit(message)).help("look for recursion that never ends"));
                }
                return_sites.push(node.successors[0]);
                saved.extend(locals[callee].iter().map(|&local| machine.values[local]));
                program.procedures[callee].entry
            }
            NodeKind::Plain if machine.node == program.procedures[node.procedure].exit => {
                let Some(return_site) = return_sites.pop() else { return Ok(()) };
                let own = &locals[node.procedure];
                own.iter().zip(saved.drain(saved.len() - own.len()..)).for_each(|(&x, old)| machine.values[x] = old);
                return_site
            }
            NodeKind::Plain => node.successors[0],
        };
    }
    let error = Error::limit(format!("the program was still running after {max_steps} steps"));
    Err(machine.locate(error).help("raise the number with --limit"))
}

impl Machine<'_> {
    fn evaluate(&mut self, expr: ExprId) -> Result<Value> {
        Ok(Value::Number(match self.program.exprs[expr] {
            Expr::Number(number) => number,
            Expr::Variable(variable) => return Ok(self.values[variable]),
            Expr::Procedure(procedure) => return Ok(Value::Procedure(procedure)),
            Expr::Unary(op, operand) => op.apply(self.number(operand)?),
            Expr::Binary(op, arithmetic, left, right) => {
                let (left, right) = (self.number(left)?, self.number(right)?);
                op.apply(arithmetic, left, right).ok_or_else(|| self.fault("division by zero"))?
            }
            Expr::Input => {
                let word = self.console.read()?.ok_or_else(|| self.fault("`read` reached the end of the input"))?;
                word.parse().map_err(|_| self.fault(format_args!("`read` needs a 64-bit integer, but got {word:?}")))?
            }
            Expr::Undefined => 0,
            _ => self.choices.bool().into(),
        }))
    }

    fn number(&mut self, expr: ExprId) -> Result<i64> {
        match self.evaluate(expr)? {
            Value::Number(number) => Ok(number),
            other => Err(self.fault(format_args!("{} is a procedure, not a number", self.show(other)))),
        }
    }

    fn callee(&self, value: Value) -> Result<ProcId> {
        let passed = self.program.nodes[self.node].assignments.len();
        match value {
            Value::Procedure(callee) if self.program.procedures[callee].parameters.len() == passed => Ok(callee),
            _ => Err(self.fault(format_args!("cannot call {} with {}", self.show(value), counted(passed, "argument")))),
        }
    }

    fn show(&self, value: Value) -> String {
        match value {
            Value::Number(number) => number.to_string(),
            Value::Procedure(procedure) => format!("&{}", self.program.procedures[procedure].name),
        }
    }

    fn fault(&self, message: impl fmt::Display) -> Error {
        self.locate(Error::input(message.to_string()))
    }

    fn locate(&self, error: Error) -> Error {
        let node = &self.program.nodes[self.node];
        let site = node.site.or(self.program.nodes[self.program.procedures[node.procedure].exit].site);
        let Some(site) = site.map(|site| &self.program.sites[site]) else { return error };
        let file = &self.program.files[site.file];
        error.at_line(&file.name, file.text.as_deref().unwrap_or_default(), site.line as usize)
    }
}
