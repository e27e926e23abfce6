//! Findings: the reports of a rule file whose fact does hold, each with its path.

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::why::{Explainer, PathStep, StepKind};
use crate::{
    analysis::sets::Confluence,
    datalog::{Report, tables::Field},
    engine::{Analysis, Input, Options, Prepared, Relation, Results},
    error::{Error, Result},
    program::{Direction, Language, Program, SiteId},
};

const FINDINGS_PER_ORIGIN: usize = 3;

#[derive(Serialize)]
pub struct Finding {
    pub rule: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub procedure: String,
    pub message: String,
    /// From where the bad value arises to where it is used. Steps that do nothing to it are left out.
    pub path: Vec<PathStep>,
    /// Where else the value from the same origin is used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub also: Vec<PathStep>,
    #[serde(skip)]
    pub site: SiteId,
}

/// How much of the program `check` has looked at.
#[derive(Serialize)]
pub struct Coverage {
    pub checked: usize,
    /// Those with a body, checked or not.
    pub total: usize,
    #[serde(skip)]
    pub noun: &'static str,
}

impl Coverage {
    /// `sites` are those whose findings are reported.
    pub fn new(program: &Program, sites: &[SiteId]) -> Self {
        let shown = sites.iter().filter_map(|&site| program.function_of(program.sites[site].procedure));
        let reached = program.reached_functions();
        Self {
            checked: shown.unique().filter(|function| reached.contains(function)).count(),
            total: program.procedures.keys().filter_map(|id| program.function_of(id)).unique().count()
                + program.left_out,
            noun: if program.language == Language::C { "function" } else { "procedure" },
        }
    }
}

/// The findings of all checkers, in the order of the source.
pub fn check(input: &Input, checkers: &[Analysis], options: &Options) -> Result<Vec<Finding>> {
    let found: Vec<Result<_>> = checkers.par_iter().map(|checker| findings(input, checker, options)).collect();
    let mut findings: Vec<Finding> = found.into_iter().flatten_ok().try_collect()?;
    findings.sort_by_cached_key(|it| (it.file.clone(), it.line, it.column, it.rule.clone(), it.message.clone()));
    Ok(findings)
}

fn findings(input: &Input, checker: &Analysis, options: &Options) -> Result<Vec<Finding>> {
    let Some(file) = checker.rule_file().filter(|file| file.has_findings()) else {
        let example = "a checker has a rule such as `Warns(n, \"a print\") <- Prints(n, _);`, or one for `Reports`";
        return Err(Error::input(format!("`{}` reports no findings", checker.name)).help(example));
    };
    let prepared = Prepared::new(input, checker, options)?;
    let mut found = if file.uses("Reports") { reports(&prepared)? } else { Vec::new() };
    if file.states("GroupsByOrigin") {
        found = group_by_origin(found);
    }
    if file.uses(Relation::WARNINGS) {
        found.extend(warnings(&prepared.solve(options)?));
    }
    Ok(found)
}

impl Finding {
    /// `path` gets a last step, at the finding's own site.
    fn new(
        program: &Program,
        rule: &str,
        site: SiteId,
        message: String,
        mut path: Vec<PathStep>,
        depth: usize,
    ) -> Self {
        path.push(PathStep { note: message.clone(), depth, ..PathStep::at(program, site) });
        let PathStep { file, line, column, procedure, .. } = PathStep::at(program, site);
        Self { rule: rule.to_owned(), file, line, column, procedure, message, path, also: Vec::new(), site }
    }
}

/// The rows of `Warns` at nodes that can be reached.
fn warnings(results: &Results) -> Vec<Finding> {
    let program = results.program();
    let finding = |row: &Vec<Field>| {
        let [Field::Node(node), Field::Text(message)] = row[..] else { return None };
        let site = program.site_near(node).filter(|_| results.graph.is_reachable(node))?;
        Some(Finding::new(program, &results.analysis, site, message.to_owned(), Vec::new(), 0))
    };
    let rows = results.relations.last().into_iter().flat_map(|warnings| &warnings.rows);
    rows.filter_map(finding).unique_by(|it| (it.file.clone(), it.line, it.column, it.message.clone())).collect()
}

fn reports(prepared: &Prepared<'_>) -> Result<Vec<Finding>> {
    let sets = prepared.explainable("check")?;
    let (program, problem, explainer) = (&*prepared.input.program, &sets.problem, Explainer::new(sets));
    let after = problem.graph.direction == Direction::Backward;
    let holds = |report: &&Report| {
        let has_path = explainer.has_path(report.node, after, report.fact);
        problem.graph.is_reachable(report.node) && has_path == (problem.confluence == Confluence::May)
    };
    let finding = |report: &Report| {
        let mut path = match problem.confluence {
            Confluence::May => explainer.path(report.node, after, report.fact, true)?,
            Confluence::Must => Vec::new(),
        };
        if after {
            path.reverse();
        }
        // A node that the source does not show, as in a library function called through a pointer, is reported where
        // the path was last seen.
        let exit = program.procedures[program.nodes[report.node].procedure].exit;
        let shown = program.site_of(report.node).or(path.last().map(|step| step.site)).or(program.nodes[exit].site);
        let Some(site) = shown else { return Ok(None) };
        let message = report.message.replace("{}", &subject(program, site, &problem.facts.info[report.fact]));
        // The use gets a step of its own, unless it is also where the value arises.
        let is_origin = path.len() == 1;
        let depth = path.last().map_or(0, |step| step.depth);
        path.pop_if(|step| step.site == site && !is_origin);
        path.retain_mut(keep_in_finding);
        Ok(Some(Finding::new(program, &prepared.analysis.name, site, message, path, depth)))
    };
    // A procedure that was analysed once for each caller still has each of its lines once.
    let same_place = |report: &&Report| match program.site_of(report.node).map(|site| (site, &program.sites[site])) {
        Some((id, site)) => Ok((
            site.file,
            site.line,
            report.message.replace("{}", &subject(program, id, &problem.facts.info[report.fact])),
        )),
        None => Err(report.node),
    };
    let reports = sets.derived.iter().flat_map(|derived| &derived.reports);
    reports.filter(holds).unique_by(same_place).map(finding).flatten_ok().collect()
}

/// Keeps the findings nearest to each origin, and lists the others with the last of those.
fn group_by_origin(findings: Vec<Finding>) -> Vec<Finding> {
    let by_origin =
        findings.into_iter().into_group_map_by(|finding| (finding.path[0].file.clone(), finding.path[0].line));
    let condense = |mut group: Vec<Finding>| {
        group.sort_by_key(|finding| (finding.path.len(), finding.site));
        let rest = group.split_off(group.len().min(FINDINGS_PER_ORIGIN));
        let also =
            rest.into_iter().filter_map(|mut finding| finding.path.pop()).sorted_by_key(|step| step.site).collect();
        if let Some(last) = group.last_mut() {
            last.also = also;
        }
        group
    };
    by_origin.into_values().flat_map(condense).collect()
}

/// A fact as the procedure that it is reported in would write it.
fn subject(program: &Program, site: SiteId, fact: &crate::analysis::sets::FactInfo) -> String {
    let own = format!("{}.", program.procedures[program.sites[site].procedure].name);
    if fact.hidden { "a value".to_owned() } else { fact.name.replace(&own, "") }
}

fn keep_in_finding(step: &mut PathStep) -> bool {
    if step.note.is_empty() {
        step.note = match step.kind {
            StepKind::Call => "carried into this call".to_owned(),
            StepKind::Return => "carried back from this call".to_owned(),
            _ => return false,
        };
    }
    true
}
