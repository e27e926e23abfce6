//! Findings: the reports of a rule file whose fact does hold, each with its path.

use itertools::Itertools;
use rayon::prelude::*;
use serde::Serialize;

use super::{
    marks::{self, Marker},
    why::{Explainer, PathStep, StepKind},
};
use crate::{
    analysis::sets::Confluence,
    collections::{FactSet, Grouped},
    datalog::{Report, tables::Field},
    engine::{Analysis, Input, Options, Prepared, Relation, Results, SetInstance},
    error::{Error, Result},
    program::{Direction, Language, Program, SiteId},
    search::{Flow, protocol::Protocol, search},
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
    /// If the use is in a callee of the procedure with the mistake, the call that leads to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub caller: Option<PathStep>,
    /// Where else the value from the same origin is used.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub also: Vec<PathStep>,
    #[serde(skip)]
    pub site: SiteId,
    /// Whether its path is known to be possible, as far as its conditions were followed.
    #[serde(skip)]
    pub is_confirmed: bool,
}

/// How much of the program `check` has looked at.
#[derive(Serialize)]
pub struct Coverage {
    pub checked: usize,
    /// Those with a body, checked or not.
    pub total: usize,
    /// Those whose search ran out of steps before their end.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unfinished: Vec<String>,
    /// How many candidates could be neither confirmed nor refuted.
    #[serde(skip)]
    pub unconfirmed: usize,
    #[serde(skip)]
    pub noun: &'static str,
}

impl Coverage {
    /// `sites` are those whose findings are reported.
    pub fn new(program: &Program, sites: &[SiteId], checked: &Checked) -> Self {
        let shown = sites.iter().filter_map(|&site| program.function_of(program.sites[site].procedure));
        let reached = program.reached_functions();
        Self {
            checked: shown.unique().filter(|function| reached.contains(function)).count(),
            total: program.procedures.keys().filter_map(|id| program.function_of(id)).unique().count()
                + program.left_out,
            unfinished: checked.unfinished.clone(),
            unconfirmed: checked.unconfirmed.len(),
            noun: if program.language == Language::C { "function" } else { "procedure" },
        }
    }
}

/// What the checkers have found, in the order of the source.
pub struct Checked {
    pub findings: Vec<Finding>,
    /// The candidates that could be neither confirmed nor refuted.
    pub unconfirmed: Vec<Finding>,
    /// The functions whose search ran out of steps before their end.
    pub unfinished: Vec<String>,
}

pub fn check(input: &Input, checkers: &[Analysis], options: &Options) -> Result<Checked> {
    let found: Vec<Result<_>> = checkers.par_iter().map(|checker| findings(input, checker, options)).collect();
    let mut all: Vec<Finding> = found.into_iter().flatten_ok().try_collect()?;
    let marking = checkers.iter().filter_map(|it| Some((it, it.rule_file().filter(|file| file.uses("Forbids"))?)));
    let markers: Vec<Result<_>> = marking
        .collect_vec()
        .into_par_iter()
        .map(|(checker, file)| {
            Ok(Marker {
                name: &checker.name,
                file,
                output: Prepared::new(input, checker, options)?.derived(file, options)?,
            })
        })
        .collect();
    let (markers, mut unfinished): (Vec<_>, _) = (markers.into_iter().try_collect()?, Vec::new());
    if !markers.is_empty() {
        let (found, cut) = marks::findings(input, &markers)?;
        all.extend(found);
        let name =
            |procedure| input.program.function_of(procedure).map_or("main", |it| &input.program.procedures[it].name);
        unfinished = cut.into_iter().map(|procedure| name(procedure).to_owned()).sorted().collect();
    }
    let place = |step: &PathStep| (step.file.clone(), step.line, step.column);
    all.sort_by_cached_key(|it| {
        (it.file.clone(), it.line, it.column, it.rule.clone(), it.message.clone(), it.caller.as_ref().map(place))
    });
    let (findings, unconfirmed) = all.into_iter().partition(|finding| finding.is_confirmed);
    Ok(Checked { findings, unconfirmed, unfinished })
}

fn findings(input: &Input, checker: &Analysis, options: &Options) -> Result<Vec<Finding>> {
    let Some(file) = checker.rule_file().filter(|file| file.has_findings()) else {
        let example = "a checker has a rule such as `Warns(n, \"a print\") <- Prints(n, _);`, or one for `Reports`";
        return Err(Error::input(format!("`{}` reports no findings", checker.name)).help(example));
    };
    let prepared = Prepared::new(input, checker, options)?;
    let mut found = if file.uses("Reports") { reports(input, &prepared)? } else { Vec::new() };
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
    pub(super) fn new(
        program: &Program,
        rule: &str,
        site: SiteId,
        message: String,
        mut path: Vec<PathStep>,
        depth: usize,
    ) -> Self {
        path.push(PathStep { note: message.clone(), depth, ..PathStep::at(program, site) });
        let PathStep { file, line, column, procedure, .. } = PathStep::at(program, site);
        Self {
            rule: rule.to_owned(),
            file,
            line,
            column,
            procedure,
            message,
            path,
            caller: None,
            also: Vec::new(),
            site,
            is_confirmed: true,
        }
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

fn reports(input: &Input, prepared: &Prepared<'_>) -> Result<Vec<Finding>> {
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
    let judged = confirm(input, sets, reports.filter(holds).collect());
    let with_verdict = |(report, is_confirmed)| finding(report).map(|it| it.map(|it| Finding { is_confirmed, ..it }));
    judged.into_iter().unique_by(|(report, _)| same_place(report)).map(with_verdict).flatten_ok().collect()
}

/// Drops the reports that no path with agreeing conditions has, and says of the others whether such a path was found.
/// Those come first. A fact that needs every path, or that flows backwards, has no one path to confirm.
fn confirm<'a>(input: &Input, sets: &SetInstance, reports: Vec<&'a Report>) -> Vec<(&'a Report, bool)> {
    let problem = &*sets.problem;
    if reports.is_empty() || problem.confluence == Confluence::Must || problem.graph.direction == Direction::Backward {
        return reports.into_iter().map(|report| (report, true)).collect();
    }
    let members = sets.members();
    let flow = Flow {
        problem,
        solution: &|node| members(node, false).unwrap_or(FactSet::EMPTY),
        reports: Grouped::new(reports.iter().map(|report| (report.node, report.fact))),
    };
    let outcome = search(&input.with_arms().program, &input.program.nodes, &Protocol::empty(), Some(&flow));
    let judged = reports.into_iter().map(|report| (report, outcome.holding.contains(&(report.node, report.fact))));
    judged.filter(|(_, is_confirmed)| *is_confirmed || outcome.is_cut).sorted_by_key(|(_, it)| !it).collect()
}

/// Keeps the findings nearest to each origin, and lists the others with the last of those.
fn group_by_origin(findings: Vec<Finding>) -> Vec<Finding> {
    let by_origin = findings
        .into_iter()
        .into_group_map_by(|finding| (finding.path[0].file.clone(), finding.path[0].line, finding.is_confirmed));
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
