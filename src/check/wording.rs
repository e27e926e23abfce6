//! What a finding says of its path, in the source's own names.

use itertools::Itertools;

use super::conditions::as_written;
use crate::{
    program::{BinaryOp, Case, Expr, ExprId, NodeId, Program, SiteId},
    query::path::{PathStep, StepKind},
    symbolic::story::{Kind, Outcome, Step, Subject},
};

/// All steps but the last, and that one's site and depth.
pub fn found_path(program: &Program, steps: &[Step], origin: &str) -> Option<(Vec<PathStep>, SiteId, usize)> {
    // A library function that is called through a pointer has no line of its own, so a mark arises at the call.
    let mut steps = steps.to_vec();
    let hidden =
        steps.iter().position(|it| it.kind == Kind::Origin).filter(|&at| program.site_of(steps[at].node).is_none());
    if let Some(at) = hidden.filter(|at| steps.get(at + 1).is_some_and(|it| it.kind == Kind::Returns)) {
        steps[at + 1].kind = Kind::Origin;
        if at > 0 && steps[at - 1].kind == Kind::Calls {
            steps.remove(at - 1);
        }
    }
    let shown = steps.iter().filter_map(|step| Some((step, program.site_of(step.node)?))).collect_vec();
    let statement = |site: SiteId| (program.sites[site].line, &program.sites[site].text);
    let shown =
        shown.into_iter().dedup_by(|a, b| b.0.kind == Kind::Carries && statement(a.1) == statement(b.1)).collect_vec();
    let (&(last, site), earlier) = shown.split_last()?;
    let outermost = shown.iter().map(|(step, _)| step.depth).min()?;
    let step = |&(step, site): &(&Step, SiteId)| {
        let (kind, note) = match step.kind {
            Kind::Origin if program.arms.contains_key(&step.node) => {
                (StepKind::Step, format!("{origin}, as {}", branch_note(program, step.node).trim_end_matches(" here")))
            }
            Kind::Origin => (StepKind::Step, origin.to_owned()),
            Kind::Takes => (StepKind::Step, branch_note(program, step.node)),
            Kind::Passes(outcome) => (StepKind::Over, outcome_note(program, site, outcome)),
            Kind::Carries | Kind::Uses => (StepKind::Step, "passed on here".to_owned()),
            Kind::Calls => (StepKind::Call, "into this call".to_owned()),
            Kind::Returns => (StepKind::Return, "back from this call".to_owned()),
        };
        let is_condition = matches!(step.kind, Kind::Takes | Kind::Passes(_));
        PathStep { depth: step.depth - outermost, kind, note, is_condition, ..PathStep::at(program, site) }
    };
    Some((earlier.iter().map(step).collect(), site, last.depth - outermost))
}

/// Why the call at a site returns as it does.
fn outcome_note(program: &Program, call: SiteId, Outcome { result, reason }: Outcome) -> String {
    let callee = program.procedures[program.nodes[reason].procedure].name.split(['#', '@']).next().unwrap_or_default();
    let place =
        program.site_of(reason).map(|it| &program.sites[it]).map(|it| match it.file == program.sites[call].file {
            true => format!(" at line {}", it.line),
            false => format!(" at {}:{}", program.files[it.file].name, it.line),
        });
    let (result, why) = (result.map_or("this result".to_owned(), |it| it.to_string()), branch_note(program, reason));
    let why = why.trim_end_matches(" here").replace("goes to `", "it goes to `");
    format!("`{callee}` returns {result}, as {why}{}", place.unwrap_or_default())
}

pub fn name_of(program: &Program, node: NodeId, subject: Subject) -> Option<String> {
    match subject {
        Subject::Value(value) if matches!(program.exprs[value], Expr::Number(_)) => None,
        Subject::Value(value) => in_source(program, node, value),
        Subject::Variable(x) => Some(unnumbered(program.short_name(x))),
        Subject::Place(address) => in_source(program, node, address)
            .map(|text| text.strip_prefix('&').map_or(format!("*{text}"), String::from)),
    }
}

/// An expression as its procedure would write it, unless it has a part that the source does not name.
fn in_source(program: &Program, node: NodeId, expr: ExprId) -> Option<String> {
    let text =
        program.expr_text(expr).replace(&format!("{}.", program.procedures[program.nodes[node].procedure].name), "");
    let mut is_named = !text.contains('…') && (!text.contains('<') || matches!(program.exprs[expr], Expr::Binary(..)));
    let is_struct = |address| match program.exprs[address] {
        Expr::Address(cell) => {
            program.object_names[&cell] != program.variables[cell].name && !text.contains(program.short_name(cell))
        }
        _ => false,
    };
    program.exprs.walk(expr, &mut |_, part| {
        is_named &= match part {
            Expr::Opaque(_) | Expr::Either(..) | Expr::Input | Expr::Undefined => false,
            // The first field of a struct that is known only by its address.
            Expr::Load(address, _) if is_struct(*address) => false,
            Expr::Variable(x) => !program.variables[*x].hidden,
            // A run of bit-fields, or a field that the debug information does not have.
            Expr::Field { name, .. } => !name.starts_with(|c: char| c == '+' || c.is_ascii_digit()),
            _ => true,
        };
    });
    is_named.then(|| unnumbered(&text.replace("(int1_t)", "")))
}

/// Results tell two locals of one name apart as `p` and `p#2`.
fn unnumbered(text: &str) -> String {
    let mut parts = text.split('#');
    parts.next().into_iter().chain(parts.map(|rest| rest.trim_start_matches(|c: char| c.is_ascii_digit()))).collect()
}

/// Takes off the `!= 0` that a macro such as `unlikely` puts around a condition.
fn unwrapped(program: &Program, test: ExprId, truth: bool) -> (ExprId, bool) {
    if let Expr::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), _, part, zero) = program.exprs[test]
        && program.exprs[zero] == Expr::Number(0)
        && let part = program.exprs.uncast(part)
        && matches!(program.exprs[part], Expr::Binary(own, ..) if own.gives_truth())
    {
        return unwrapped(program, part, truth == (op == BinaryOp::NotEqual));
    }
    (test, truth)
}

fn branch_note(program: &Program, node: NodeId) -> String {
    let arm = &program.arms[&node];
    let Case::Is(_) = arm.case else { return format!("goes to `{}` here", arm.case) };
    // The last that is implied is the plainest, without the `!` and the casts around it.
    let is_whole = |it: &&(ExprId, bool)| matches!(program.exprs[it.0], Expr::Binary(BinaryOp::And | BinaryOp::Or, ..));
    let &(test, truth) = arm.assumes.iter().find(is_whole).or(arm.assumes.last()).expect("it has its own condition");
    let (test, truth) = unwrapped(program, test, truth);
    if let Some(text) = as_written(program, node, test) {
        return format!("`{text}` is {truth} here");
    }
    let text = match program.exprs[test] {
        Expr::Binary(op, _, a, b) if op.gives_truth() => {
            let binds_loosely = |it| matches!(program.exprs[program.exprs.uncast(it)], Expr::Binary(own, ..) if own.notation().1 <= op.notation().1);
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
