//! The findings in one program: the faults of marked values, warnings, and reports whose fact does hold.

use itertools::Itertools;
use rayon::prelude::*;

use super::{
    finding::Finding,
    generated,
    marks::{self, Marker},
    wording::found_path,
};
use crate::{
    analysis::sets::Confluence,
    collections::FactSet,
    datalog::{Report, rules::field::Field},
    engine::{Analysis, Input, Options, Prepared, Relation, Results, SetInstance},
    error::{Error, Result},
    program::{Direction, Event, Language, Program, SiteId, memory::Storage},
    query::{
        path::{PathStep, StepKind},
        why::Explainer,
    },
    symbolic::{
        self, Store,
        flow::{Flow, Verdict},
        story::{Confidence, Step},
    },
};

const FINDINGS_PER_ORIGIN: usize = 3;
/// A program frees nothing by design if it loses so many blocks, and has more than so many allocations for each `free`.
const MANY_LOSSES: usize = 10;
const ALLOCATIONS_PER_FREE: usize = 10;

/// What the checkers have found in one program.
pub struct Checked {
    pub findings: Vec<Finding>,
    /// The functions whose search ran out of steps before their end.
    pub unfinished: Vec<String>,
    /// What stands in the place of many findings.
    pub remarks: Vec<String>,
}

pub fn check(input: &Input, checkers: &[Analysis], options: &Options, store: Option<&dyn Store>) -> Result<Checked> {
    let found: Vec<Result<_>> = checkers.par_iter().map(|checker| findings(input, checker, options)).collect();
    let mut all: Vec<Finding> = found.into_iter().flatten_ok().try_collect()?;
    let marking = checkers.iter().filter_map(|it| Some((it, it.rule_file().filter(|file| file.marks_values())?)));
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
    let markers: Vec<_> = markers.into_iter().try_collect()?;
    let (found, cut) = if markers.is_empty() { Default::default() } else { marks::findings(input, &markers, store)? };
    all.extend(found);
    let remarks = Vec::from_iter(sum_up_losses(&input.program, &mut all));
    generated::name_sources(&input.program, &mut all);
    let name = |it| input.program.function_of(it).map_or("main", |it| &input.program.procedures[it].name).to_owned();
    Ok(Checked { findings: all, unfinished: cut.into_iter().map(name).collect(), remarks })
}

/// Makes the leaks of a program that frees nothing by design unconfirmed, and says so.
fn sum_up_losses(program: &Program, findings: &mut [Finding]) -> Option<String> {
    let frees = program.events.iter().filter(|it| matches!(it.1, Event::Frees(_))).count();
    let objects = &program.unresolved.as_ref()?.memory.objects;
    let allocations = objects.iter().filter(|it| matches!(it.storage, Storage::Heap(_))).count();
    let mut leaks = findings.iter_mut().filter(|it| it.rule == "leak" && it.is_confirmed()).collect_vec();
    if leaks.len() < MANY_LOSSES || frees * ALLOCATIONS_PER_FREE >= allocations {
        return None;
    }
    leaks.iter_mut().for_each(|it| it.confidence = Confidence::Low);
    let (file, count) = (&leaks[0].lead().file, leaks.len());
    Some(format!("The program with {file} seems to free nothing by design, so its {count} leaks count as unconfirmed."))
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
    let finding = |report: &Report, steps: Option<&[Step]>| {
        let origin = sets.derived.as_ref().and_then(|it| it.origin_note).unwrap_or("arises here");
        let message = |site| report.message.replace("{}", &subject(program, site, &problem.facts.info[report.fact]));
        if let Some((path, site, depth)) = steps.and_then(|it| found_path(&input.with_arms().program, it, origin)) {
            return Ok(Some(Finding::new(program, &prepared.analysis.name, site, message(site), path, depth)));
        }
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
        // The use gets a step of its own, unless it is also where the value arises.
        let is_origin = path.len() == 1;
        let depth = path.last().map_or(0, |step| step.depth);
        path.pop_if(|step| step.site == site && !is_origin);
        path.retain_mut(keep_in_finding);
        Ok(Some(Finding::new(program, &prepared.analysis.name, site, message(site), path, depth)))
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
    let with_verdict = |(report, verdict): (_, Verdict)| {
        let steps = if let Verdict::Found(steps) = &verdict { Some(&steps[..]) } else { None };
        let confidence = match (&verdict, input.program.language) {
            (Verdict::Open, _) => Confidence::Low,
            // A flow problem sees memory by points-to, which may join what is apart.
            (_, Language::C) => Confidence::Medium,
            _ => Confidence::High,
        };
        finding(report, steps).map(|it| it.map(|it| Finding { confidence, ..it }))
    };
    judged.into_iter().unique_by(|(report, _)| same_place(report)).map(with_verdict).flatten_ok().collect()
}

/// Drops the reports that no path with agreeing conditions has, and says of the others whether such a path was found.
/// Those come first. A fact that needs every path, or that flows backwards, has no one path to confirm.
fn confirm<'a>(input: &Input, sets: &SetInstance, reports: Vec<&'a Report>) -> Vec<(&'a Report, Verdict)> {
    let problem = &*sets.problem;
    if reports.is_empty() || problem.confluence == Confluence::Must || problem.graph.direction == Direction::Backward {
        return reports.into_iter().map(|report| (report, Verdict::Holds)).collect();
    }
    let members = sets.members();
    let solution = |node| members(node, false).unwrap_or(FactSet::EMPTY);
    let flow = Flow::new(problem, &solution, &reports.iter().map(|it| (it.node, it.fact)).collect_vec());
    let verdicts = symbolic::confirm(&input.with_arms().program, &input.program.nodes, &flow);
    let judge = |report: &'a Report| Some((report, verdicts.get((report.node, report.fact))?.clone()));
    reports.into_iter().filter_map(judge).sorted_by_key(|(_, it)| matches!(it, Verdict::Open)).collect()
}

/// Keeps the findings nearest to each origin, and lists the others with the last of those.
fn group_by_origin(findings: Vec<Finding>) -> Vec<Finding> {
    let by_origin = findings
        .into_iter()
        .into_group_map_by(|finding| (finding.path[0].file.clone(), finding.path[0].line, finding.is_confirmed()));
    let condense = |mut group: Vec<Finding>| {
        group.sort_by_key(|finding| (finding.path.len(), finding.site));
        let rest = group.split_off(group.len().min(FINDINGS_PER_ORIGIN));
        let also = rest.into_iter().sorted_by_key(|finding| finding.site).collect();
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
