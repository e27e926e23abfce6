//! Lowers expressions, applying C's precedence.

use super::{MAX_OPERATORS, Pair, Rule, names::Lowering, part};
use crate::{
    error::{Error, Result},
    program::{Arithmetic, BinaryOp, Expr, ExprId, ProcId, UnaryOp},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Usage {
    Value,
    /// Here `=` compares.
    Condition,
}

/// The call that an expression consists of, if it is nothing more.
pub fn lone_call<'a>(expression: &Pair<'a>) -> Option<Pair<'a>> {
    let mut parts = expression.clone().into_inner();
    let first = parts.next().filter(|_| parts.next().is_none())?.into_inner().next()?;
    match first.as_rule() {
        Rule::nested_call => Some(first),
        Rule::expression => lone_call(&first),
        _ => None,
    }
}

impl<'a> Lowering<'a> {
    pub fn expression(&mut self, procedure: ProcId, pair: &Pair<'a>, usage: Usage) -> Result<ExprId> {
        let is_operator = |pair: &Pair<'_>| matches!(pair.as_rule(), Rule::operator | Rule::prefix);
        if pair.as_str().len() > MAX_OPERATORS
            && let Some(excess) = pair.clone().into_inner().flatten().filter(is_operator).nth(MAX_OPERATORS)
        {
            let message = format!("this expression has more than {MAX_OPERATORS} operators");
            return Err(self.source.error(&excess, message).help("compute parts of it in variables of their own"));
        }
        self.operators(procedure, pair, usage)
    }

    fn operators(&mut self, procedure: ProcId, pair: &Pair<'a>, usage: Usage) -> Result<ExprId> {
        let mut waiting: Vec<(ExprId, BinaryOp)> = Vec::new();
        let mut parts = pair.clone().into_inner();
        loop {
            let mut value = self.operand(procedure, &parts.next().expect("an operand follows each operator"), usage)?;
            let next = parts.next().map(|operator| self.operator(&operator, usage)).transpose()?;
            let binding = next.map_or(0, |op| op.notation().1);
            while let Some((left, op)) = waiting.pop_if(|(_, op)| op.notation().1 >= binding) {
                value = self.program.exprs.add(Expr::Binary(op, Arithmetic::TOY, left, value));
            }
            match next {
                Some(op) => waiting.push((value, op)),
                None => return Ok(value),
            }
        }
    }

    fn operator(&self, pair: &Pair<'a>, usage: Usage) -> Result<BinaryOp> {
        Ok(match pair.as_str() {
            "+" => BinaryOp::Add,
            "-" => BinaryOp::Subtract,
            "*" => BinaryOp::Multiply,
            "/" => BinaryOp::Divide,
            "%" => BinaryOp::Remainder,
            "<" => BinaryOp::Less,
            "<=" => BinaryOp::LessOrEqual,
            ">" => BinaryOp::Greater,
            ">=" => BinaryOp::GreaterOrEqual,
            "!=" => BinaryOp::NotEqual,
            "&&" | "and" => BinaryOp::And,
            "||" | "or" => BinaryOp::Or,
            "=" if usage == Usage::Value => {
                let error = self.source.error(pair, "`=` compares only in a condition");
                return Err(error.help("write `==` to compare, or one assignment for each variable"));
            }
            _ => BinaryOp::Equal,
        })
    }

    fn operand(&mut self, procedure: ProcId, pair: &Pair<'a>, usage: Usage) -> Result<ExprId> {
        let mut prefixes = Vec::new();
        let is_core = |part: &Pair<'_>| {
            let is_prefix = part.as_rule() == Rule::prefix;
            prefixes.extend(is_prefix.then(|| if part.as_str() == "-" { UnaryOp::Negate } else { UnaryOp::Not }));
            !is_prefix
        };
        let core = pair.clone().into_inner().find(is_core).expect("prefixes have an operand");
        let expr = match core.as_rule() {
            Rule::number => {
                // The sign is part of the number, so that the least integer can be written.
                let sign = if prefixes.pop_if(|op| *op == UnaryOp::Negate).is_some() { "-" } else { "" };
                Expr::Number(format!("{sign}{}", core.as_str()).parse().map_err(|_| {
                    let range = format!("numbers run from {} to {}", i64::MIN, i64::MAX);
                    self.source.error(&core, "this number does not fit in 64 bits").hint(range)
                })?)
            }
            Rule::truth => Expr::Number((core.as_str() == "true").into()),
            Rule::either => Expr::Opaque(Default::default()),
            Rule::address => Expr::Procedure(self.procedure(&part(&core, Rule::name))?),
            Rule::name => Expr::Variable(self.variable(procedure, core.as_str())),
            Rule::nested_call => return Err(self.misplaced_call(&core)),
            _ => {
                let inner = self.operators(procedure, &core, usage)?;
                self.program.exprs[inner].clone()
            }
        };
        let exprs = &mut self.program.exprs;
        let operand = exprs.add(expr);
        Ok(prefixes.into_iter().rfold(operand, |operand, op| match (op, &exprs[operand]) {
            (UnaryOp::Negate, &Expr::Number(number)) if number > 0 => exprs.add(Expr::Number(-number)),
            _ => exprs.add(Expr::Unary(op, operand)),
        }))
    }

    fn misplaced_call(&self, call: &Pair<'a>) -> Error {
        let text = if call.as_str().len() < 60 { call.as_str().trim() } else { "p(...)" };
        self.source
            .error(call, "a call cannot be part of a larger expression or statement")
            .hint(format!("make the call first, `t := {text}`, and use `t` here"))
    }
}
