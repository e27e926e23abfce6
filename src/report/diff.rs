//! What `diff` prints.

use std::{
    cell::LazyCell,
    io::{self, Write},
};

use itertools::Itertools;
use serde_json::{Value as Json, json};

use super::{
    Palette, UNREACHABLE,
    json::document,
    names::{Names, braced},
    paint, printable,
    sheet::Sheet,
    side_name,
};
use crate::{
    engine::{Results, Solver},
    error::counted,
    program::SiteId,
    query::{
        checks::Check,
        diff::{Comparison, Difference, Verdict},
    },
};

/// The text lists at most this many differences for one comparison; JSON has them all.
const MAX_LISTED: usize = 200;

/// What to call each side.
pub fn names(comparison: &Comparison<'_>) -> [String; 2] {
    let sides = [comparison.left, comparison.right];
    let same_analysis = sides[0].analysis == sides[1].analysis;
    sides.map(|side| if same_analysis { side.method() } else { format!("{} by {}", side.analysis, side.method()) })
}

pub fn verdict_text(comparison: &Comparison<'_>, verdict: Verdict) -> String {
    let [left, right] = names(comparison);
    match verdict {
        Verdict::LeftMorePrecise => format!("{left} is more precise (an expected loss of precision)"),
        Verdict::RightMorePrecise => format!("{right} is more precise (an expected loss of precision)"),
        Verdict::Incomparable => "each is more precise somewhere (an expected loss of precision)".to_owned(),
        Verdict::PathsLeftOut => "the bound on call strings leaves paths out".to_owned(),
        Verdict::Contradiction => "a contradiction: one of the two has a bug".to_owned(),
    }
}

/// What each side alone has at a point.
fn only_texts(comparison: &Comparison<'_>, difference: &Difference, names: &Names<'_>) -> [String; 2] {
    let within = Some(comparison.left.program().sites[difference.site].procedure);
    let text = |items: Vec<String>| names.short(&braced(&items), within);
    comparison.only(difference).map(|only| only.map_or_else(|| UNREACHABLE.to_owned(), text))
}

fn outcome(comparison: &Comparison<'_>) -> String {
    match (comparison.differences.len(), comparison.left.analysis == comparison.right.analysis) {
        (0, true) => "agree".to_owned(),
        (0, false) => "do not contradict each other".to_owned(),
        (count, _) => format!("differ at {}", counted(count, "point")),
    }
}

/// Every difference, in a table for each comparison.
pub fn tables(sheet: &mut Sheet<'_>, comparisons: &[Comparison<'_>]) -> io::Result<()> {
    let short = LazyCell::new(|| Names::new(comparisons[0].left.program()));
    comparisons.iter().try_for_each(|comparison| {
        let (program, [left, right]) = (comparison.left.program(), names(comparison));
        sheet.heading(&format!("{}: {left} and {right} {}", comparison.left.analysis, outcome(comparison)))?;
        let row = |difference: &Difference| {
            let (site, [left, right]) = (&program.sites[difference.site], only_texts(comparison, difference, &short));
            let point = format!("{} {}", site.id, side_name(difference.side));
            vec![point, site.text.clone(), left, right, verdict_text(comparison, difference.verdict)]
        };
        let headers = ["point", "statement", &format!("only {left}"), &format!("only {right}"), "verdict"];
        sheet.table(&headers, &comparison.differences.iter().map(row).collect_vec())
    })
}

pub fn check_tables(sheet: &mut Sheet<'_>, checks: &[Check]) -> io::Result<()> {
    checks.iter().try_for_each(|check| {
        sheet.heading(&format!("{}: {}", check.analysis, check.summary))?;
        let rows = check.differences.iter().map(|it| vec![it.row.clone(), it.reason.clone()]).collect_vec();
        if rows.is_empty() { Ok(()) } else { sheet.table(&["row", "why it is wrong"], &rows) }
    })
}

/// What the checks have found, a sentence for each.
pub fn check_lines(checks: &[Check]) -> Vec<String> {
    let lines = |check: &Check| {
        let listed = check.differences.iter().take(MAX_LISTED).map(|it| format!("{}: {}", it.row, it.reason));
        [check.summary.clone()]
            .into_iter()
            .chain(listed)
            .map(|line| format!("{}: {line}", check.analysis))
            .collect_vec()
    };
    checks.iter().flat_map(lines).collect()
}

fn end_of_list(out: &mut dyn Write, count: usize) -> io::Result<()> {
    match count {
        0 => Ok(()),
        1..=MAX_LISTED => writeln!(out),
        _ => writeln!(out, "\n  and {} more; `--format json` has them all\n", count - MAX_LISTED),
    }
}

pub fn text(out: &mut dyn Write, comparisons: &[Comparison<'_>], checks: &[Check], palette: Palette) -> io::Result<()> {
    let short = LazyCell::new(|| Names::new(comparisons[0].left.program()));
    for comparison in comparisons {
        let (program, [left, right]) = (comparison.left.program(), names(comparison));
        let style = if comparison.differences.is_empty() { Default::default() } else { palette.alarm };
        let outcome = paint(style, &outcome(comparison));
        let (title, facts) =
            (paint(palette.heading, &comparison.left.analysis), counted(comparison.facts as usize, "fact"));
        let sides = printable(&format!("{left} and {right}"));
        writeln!(out, "{title}: {sides} {outcome} ({}, {facts} compared)", counted(comparison.points, "point"))?;
        // Contradictions come first, so that none is among those cut off.
        let listed =
            comparison.differences.iter().sorted_by_key(|difference| difference.verdict != Verdict::Contradiction);
        for difference in listed.take(MAX_LISTED) {
            let site = &program.sites[difference.site];
            let point = paint(palette.name, &format!("{} {}", site.id, side_name(difference.side)));
            writeln!(
                out,
                "\n  {point}  {}",
                printable(&format!("{}  {}", program.location(difference.site), site.text))
            )?;
            for (name, only) in [&left, &right].into_iter().zip(only_texts(comparison, difference, &short)) {
                if only != "{}" {
                    writeln!(out, "    {}", printable(&format!("only {name}: {only}")))?;
                }
            }
            writeln!(out, "    {}", printable(&verdict_text(comparison, difference.verdict)))?;
        }
        end_of_list(out, comparison.differences.len())?;
    }
    for check in checks {
        let style = if check.differences.is_empty() { Default::default() } else { palette.alarm };
        writeln!(out, "{}: {}", paint(palette.heading, &check.analysis), paint(style, &check.summary))?;
        for difference in check.differences.iter().take(MAX_LISTED) {
            writeln!(out, "\n  {}\n    {}", paint(palette.name, &difference.row), printable(&difference.reason))?;
        }
        end_of_list(out, check.differences.len())?;
    }
    let rows: usize = checks.iter().map(|check| check.differences.len()).sum();
    let differences = comparisons.iter().flat_map(|comparison| &comparison.differences);
    let contradictions =
        differences.clone().filter(|difference| difference.verdict == Verdict::Contradiction).count() + rows;
    let total = counted(comparisons.len() + checks.iter().filter(|it| it.rows.is_some()).count(), "comparison");
    match differences.count() + rows {
        0 => writeln!(out, "No difference in {total}."),
        count => writeln!(
            out,
            "{} in {total}, with {}.",
            counted(count, "difference"),
            counted(contradictions, "contradiction")
        ),
    }
}

pub fn json(out: &mut dyn Write, comparisons: &[Comparison<'_>], checks: &[Check]) -> io::Result<()> {
    let side = |results: &Results| json!({"analysis": results.analysis, "solver": results.solver.to_string(), "depth": results.depth});
    let describe = |comparison: &Comparison<'_>| {
        let program = comparison.left.program();
        let difference = |difference: &Difference| {
            let (site, [left, right]) = (&program.sites[difference.site], comparison.only(difference));
            json!({
                "id": site.id, "side": side_name(difference.side), "procedure": program.procedures[site.procedure].name,
                "file": program.files[site.file].name, "line": site.line, "text": site.text,
                "only_left": left, "only_right": right, "verdict": difference.verdict,
            })
        };
        json!({
            "left": side(comparison.left), "right": side(comparison.right),
            "points": comparison.points, "facts": comparison.facts,
            "differences": comparison.differences.iter().map(difference).collect::<Json>(),
        })
    };
    document(out, &json!({"comparisons": comparisons.iter().map(describe).collect::<Json>(), "checks": checks}))
}

/// One line of `diff --all`.
#[derive(serde::Serialize)]
pub struct Standing {
    analysis: String,
    solver: String,
    #[serde(skip)]
    method: String,
    facts: Option<u64>,
    contexts: Option<usize>,
    seconds: Option<f64>,
    /// Against the analysis's first solver, which is the left side.
    pub verdict: Option<Verdict>,
    outcome: String,
}

impl Standing {
    /// `against_first` is `None` for the first solver itself.
    pub fn new(results: &Results, sites: &[SiteId], against_first: Option<&Comparison<'_>>) -> Self {
        let verdict = against_first.and_then(Comparison::overall);
        let points = counted(against_first.map_or(0, |comparison| comparison.differences.len()), "point");
        let outcome = match verdict {
            None if against_first.is_none() => "the reference".to_owned(),
            None => "the same".to_owned(),
            Some(Verdict::LeftMorePrecise) => format!("less precise at {points}"),
            Some(Verdict::RightMorePrecise) => format!("more precise at {points}"),
            Some(Verdict::Incomparable) => format!("incomparable at {points}"),
            Some(Verdict::PathsLeftOut) => format!("leaves paths out at {points}"),
            Some(Verdict::Contradiction) => format!("CONTRADICTION among {points}"),
        };
        Self {
            method: results.method(),
            facts: Some(results.count(sites)),
            contexts: Some(results.context_count),
            seconds: Some(results.elapsed.as_secs_f64()),
            verdict,
            ..Self::without_answer(&results.analysis, results.solver, &outcome)
        }
    }

    pub fn without_answer(analysis: &str, solver: Solver, outcome: &str) -> Self {
        let (analysis, solver, outcome) = (analysis.to_owned(), solver.to_string(), outcome.to_owned());
        Self {
            analysis,
            method: solver.clone(),
            solver,
            facts: None,
            contexts: None,
            seconds: None,
            verdict: None,
            outcome,
        }
    }
}

pub fn standings(sheet: &mut Sheet<'_>, standings: &[Standing]) -> io::Result<()> {
    for group in standings.chunk_by(|a, b| a.analysis == b.analysis) {
        let row = |standing: &Standing| {
            let time = standing.seconds.map(|seconds| format!("{:.2} ms", seconds * 1e3));
            let figures = [standing.facts.map(|n| n.to_string()), standing.contexts.map(|n| n.to_string()), time];
            let [facts, contexts, time] = figures.map(|figure| figure.unwrap_or_else(|| "-".to_owned()));
            vec![standing.method.clone(), facts, contexts, time, standing.outcome.clone()]
        };
        sheet.heading(&group[0].analysis)?;
        sheet.table(&["solver", "facts", "contexts", "time", "result"], &group.iter().map(row).collect_vec())?;
    }
    Ok(())
}
