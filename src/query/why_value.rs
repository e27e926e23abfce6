//! Explains a variable's value in a value domain: where it came from, or the two paths whose values met.

use itertools::Itertools;

use super::path::{Explanation, PathStep, StepKind, place};
use crate::{
    analysis::{
        Claim, Observation,
        values::trail::{Cause, Step},
    },
    engine::{Options, Prepared, Results, Solver},
    error::{Error, Result, did_you_mean},
    program::{Expr, Program, Scope, Side, SiteId, VarId},
};

/// `wanted` is a variable, or a variable and a value as results write them.
pub fn explain(
    prepared: &Prepared<'_>,
    (site, side): (SiteId, Side),
    wanted: &str,
    options: &Options,
) -> Result<Explanation> {
    let program = &*prepared.input.program;
    let packed: String = wanted.split_whitespace().collect();
    let (name, asked) = packed.split_once('=').map_or((packed.as_str(), None), |(name, value)| (name, Some(value)));
    let x = find_variable(program, site, name)?;
    let value_in = |results: &Results| match (results.values)(site, side)? {
        Observation::Bindings(bindings) => Some(bindings.into_iter().find(|(other, _)| *other == x).map(|it| it.1)),
        Observation::Facts(_) => None,
    };
    // Summary functions remember no steps, so their value is explained if call strings find the same.
    let by_summaries =
        (prepared.analysis.solver_for(options)? == Solver::Symbolic).then(|| prepared.solve(options)).transpose()?;
    let solver = by_summaries.as_ref().map_or(options.solver, |_| Some(Solver::CallStrings));
    let results = prepared.solve(&Options { solver, question: Some((site, side, x)), ..options.clone() })?;
    let (value, name, place) =
        (value_in(by_summaries.as_ref().unwrap_or(&results)), &program.variables[x].name, place(program, site, side));

    let is_told = value == value_in(&results);
    let stories = results.story.0.iter().filter(|_| is_told);
    let mut paths = stories
        .map(|steps| path(program, steps, site, x, value.as_ref().and_then(Option::as_ref)))
        .collect_vec()
        .into_iter();
    let holds = value
        .as_ref()
        .is_some_and(|it| it.as_ref().is_some_and(|it| asked.is_none_or(|asked| it.to_string() == asked)));
    let message = match (&value, paths.len()) {
        (None, _) => format!("No valid path reaches the point {place}, so nothing holds there."),
        (Some(value), _) if !is_told => {
            format!(
                "`{name}` is {} {place}. That follows from summary functions, which `--show summaries` prints.",
                text(value.as_ref())
            )
        }
        (Some(value), 2) => {
            format!("`{name}` is {} {place}. These two paths bring different values.", text(value.as_ref()))
        }
        (Some(None), _) => format!("`{name}` is unknown {place}. This is where that comes from."),
        (Some(Some(value)), _) => format!("`{name}` is {value} {place}. This is where that comes from."),
    };
    let fact = value.flatten().map_or(name.clone(), |value| format!("{name}={value}"));
    let (path, other_path) = (paths.next().unwrap_or_default(), paths.next().unwrap_or_default());
    Ok(Explanation { path, other_path, ..Explanation::new(fact, holds, message) })
}

fn find_variable(program: &Program, site: SiteId, name: &str) -> Result<VarId> {
    let procedure = program.sites[site].procedure;
    let is_visible = |x: &VarId| {
        let variable = &program.variables[*x];
        !variable.hidden && variable.integer.is_some() && variable.scope.owner().is_none_or(|owner| owner == procedure)
    };
    let visible = || program.variables.keys().filter(is_visible);
    let found = visible()
        .find(|&x| program.variables[x].name == name)
        .or_else(|| visible().find(|&x| program.short_name(x) == name));
    found.ok_or_else(|| {
        Error::input(format!("`{}` has no integer variable `{name}`", program.procedures[procedure].name))
            .hint(did_you_mean(name, visible().map(|x| program.short_name(x))))
    })
}

fn text(value: Option<&Claim>) -> String {
    value.map_or("unknown".to_owned(), Claim::to_string)
}

fn path(program: &Program, steps: &[Step], end: SiteId, x: VarId, value: Option<&Claim>) -> Vec<PathStep> {
    let start = program.first_nodes().first().and_then(|&entry| program.nodes[entry].site);
    let describe = |(index, step): (usize, &Step)| {
        let (variable, is) = (&program.variables[step.variable], text(step.value.as_ref()));
        let subject = match variable.scope {
            Scope::Argument => "an argument".to_owned(),
            Scope::Result => "the result".to_owned(),
            _ if variable.hidden => "a value".to_owned(),
            _ => format!("`{}`", variable.name),
        };
        let is_first = index == 0 || steps[index - 1].value.is_some();
        let note = match step.cause {
            Cause::Start => format!("{subject} is {is} to begin with"),
            Cause::Assigned(expr) if step.value.is_none() && is_first => match program.exprs[expr] {
                Expr::Input => format!("{subject} comes from input"),
                Expr::Undefined => format!("{subject} has no value"),
                _ => format!("{subject} is unknown: the analysis cannot compute this"),
            },
            Cause::Assigned(_) => format!("{subject} is {is}"),
            Cause::Assumed => format!("on the {} side, {subject} is {is}", program.arms[&step.node?].case),
            Cause::Met { .. } if step.node.is_none() => format!("calls differ, so {subject} is {is}"),
            Cause::Met { is_widened: true } => format!("paths meet, and {subject} is widened to {is}"),
            Cause::Met { .. } => format!("paths meet, so {subject} is {is}"),
        };
        let node = step.node.map(|node| program.site_near(node));
        let site = node.unwrap_or(if step.cause == Cause::Start { start } else { Some(end) })?;
        let kind = match step.node.filter(|_| matches!(step.cause, Cause::Assigned(_))) {
            Some(node) if program.nodes[node].call().is_some() => StepKind::Call,
            Some(node) if program.is_return_site(node) => StepKind::Return,
            _ => StepKind::Step,
        };
        Some(PathStep { kind, note, fact: format!("{}={is}", variable.name), ..PathStep::at(program, site) })
    };
    let mut path = steps.iter().enumerate().filter_map(describe).collect_vec();
    if path.last().is_none_or(|last| last.site != end) {
        path.push(PathStep {
            fact: format!("{}={}", program.variables[x].name, text(value)),
            ..PathStep::at(program, end)
        });
    }
    path
}
