//! The HTML report: one file that works offline. This builds its data; `page.js` and the files beside it draw it.
//! `data.js` describes the same data from the other side.

mod graphs;
mod values;

use std::io::{self, Write};

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

pub use self::graphs::exploded;
use self::values::ValueTable;
use super::{Selection, diff, internals, names::Names, picture, side_name, trace};
use crate::{
    analysis::sets::Confluence,
    check::{finding::Finding, survey::Survey},
    collections::Interner,
    engine::{Meaning, Results},
    error::{Error, Result},
    program::{Block, Direction, EdgeKind, Program, Side, SiteId},
    query::{checks::Check, diff::Comparison, path::PathStep, why::Witness},
};

/// The most nodes that one report holds.
const MAX_SITES: usize = 30_000;
/// A report of findings shows the whole program if it has no more nodes than this, and else just their procedures.
const WHOLE_UP_TO: usize = 60;
/// With more nodes or procedures than this, the page draws one procedure at a time.
const DRAWN_AT_ONCE: [usize; 2] = [120, 12];
/// Boxes make room for a value of up to this many letters.
const VALUE_LETTERS: usize = 28;

const TEMPLATE: &str = include_str!("page.html");
const STYLE: &str = include_str!("page.css");
const SCRIPT: &str =
    concat!(include_str!("data.js"), include_str!("graph.js"), include_str!("details.js"), include_str!("page.js"));

/// What the report shows of an analysis besides its results.
#[derive(Default)]
pub struct Extras {
    /// `None` if the analysis has no paths, or too many.
    pub paths: Option<Vec<Witness>>,
    /// Another run, for its contexts.
    pub contexts: Option<Results>,
    /// From [`exploded`].
    pub exploded: Json,
}

pub struct Page<'a> {
    program: &'a Program,
    names: Names<'a>,
    sites: Vec<SiteId>,
    blocks: Vec<Block>,
    /// For each site, the length of the longest value that its box shows.
    value_lengths: Vec<usize>,
    index: FxHashMap<SiteId, usize>,
    /// The texts of path steps, which repeat a great deal.
    strings: Interner<String>,
    analyses: Vec<Json>,
    differences: Option<Vec<Json>>,
    findings: Option<Vec<Json>>,
    warnings: Vec<String>,
}

pub fn check_size(sites: &[SiteId]) -> Result<()> {
    if sites.len() <= MAX_SITES {
        return Ok(());
    }
    let message = format!("the report would have {} nodes, and one holds at most {MAX_SITES}", sites.len());
    Err(Error::limit(message).help("choose what to show with --procedure"))
}

pub fn results<'a>(all: impl Iterator<Item = (&'a Results, &'a Extras)>, selection: &Selection) -> Page<'a> {
    let mut all = all.peekable();
    let mut page = Page::new(all.peek().expect("there is always an analysis").0.program(), selection.blocks.clone());
    all.for_each(|(results, extras)| page.add_analysis(results, extras));
    page
}

pub fn diff<'a>(comparisons: &[Comparison<'a>], checks: &[Check], sites: &[SiteId]) -> Page<'a> {
    let mut page = Page::new(comparisons[0].left.program(), comparisons[0].left.program().blocks(sites, false));
    let mut differences = Vec::new();
    for comparison in comparisons {
        let (left, names) = (page.analyses.len(), diff::names(comparison));
        [comparison.left, comparison.right]
            .into_iter()
            .for_each(|results| page.add_analysis(results, &Extras::default()));
        let point = |difference: &crate::query::diff::Difference| {
            let verdict = diff::verdict_text(comparison, difference.verdict);
            json!([page.index[&difference.site], side_name(difference.side), page.strings.insert_full(verdict).0])
        };
        let points: Json = comparison.differences.iter().map(point).collect();
        differences.push(json!({"left": left, "right": left + 1, "names": names, "points": points}));
    }
    page.warnings.extend(diff::check_lines(checks));
    Page { differences: Some(differences), ..page }
}

pub fn findings(survey: &Survey) -> Result<Page<'_>> {
    let (program, findings) = (&*survey.outline, &survey.findings);
    let steps = findings.iter().flat_map(|finding| &finding.path);
    let procedures: Interner<_> = steps.map(|step| program.sites[step.site].procedure).collect();
    let is_wanted =
        |site: &SiteId| program.sites.len() <= WHOLE_UP_TO || procedures.contains(&program.sites[*site].procedure);
    let mut page = Page::new(program, program.blocks(&program.sites.keys().filter(is_wanted).collect_vec(), false));
    check_size(&page.sites)?;
    let describe = |finding: &Finding| {
        let place = format!("{}:{}", finding.lead().file, finding.lead().line);
        let (doubt, notes) =
            (if finding.is_confirmed() { "" } else { "Unconfirmed: " }, super::findings::footnotes(finding));
        let message = format!("{doubt}{} ({})", finding.headline(), notes.collect::<Vec<_>>().join("; "));
        json!({"rule": finding.rule, "message": message, "place": place, "path": page.path(&finding.path)})
    };
    let findings = Some(findings.iter().map(describe).collect());
    Ok(Page { findings, warnings: [&survey.warnings[..], &survey.remarks].concat(), ..page })
}

impl<'a> Page<'a> {
    fn new(program: &'a Program, blocks: Vec<Block>) -> Self {
        let sites = blocks.iter().flat_map(Block::members).collect_vec();
        let index = sites.iter().enumerate().map(|(index, &site)| (site, index)).collect();
        Self {
            program,
            names: Names::new(program),
            value_lengths: vec![0; sites.len()],
            sites,
            blocks,
            index,
            strings: Interner::default(),
            analyses: Vec::new(),
            differences: None,
            findings: None,
            warnings: program.warnings.clone(),
        }
    }

    fn path(&mut self, steps: &[PathStep]) -> Json {
        let step = |step: &PathStep| {
            let texts = [PathStep { depth: 0, ..step.clone() }.to_string(), self.names.short(&step.note, None)];
            let [text, note] = texts.map(|text| self.strings.insert_full(text).0);
            json!([self.index.get(&step.site), step.depth, step.line, text, note])
        };
        steps.iter().map(step).collect()
    }

    fn add_analysis(&mut self, results: &Results, extras: &Extras) {
        let mut table = ValueTable::new(results);
        let sides = [Side::In, Side::Out];
        let procedure = |site: SiteId| self.program.sites[site].procedure;
        let nodes = self
            .sites
            .iter()
            .map(|&it| sides.map(|side| table.add((results.values)(it, side), procedure(it))))
            .collect_vec();
        let leaving = results.graph.direction.sides()[1];
        for (&site, length) in self.sites.iter().zip(&mut self.value_lengths) {
            let value = (results.values)(site, leaving);
            let is_long = value.as_ref().is_some_and(|value| 3 * value.len() > VALUE_LETTERS);
            let own = if is_long {
                VALUE_LETTERS
            } else {
                "out ".len() + self.names.value(results, value.as_ref(), procedure(site)).chars().count()
            };
            *length = if results.trace.is_empty() { own.min(VALUE_LETTERS).max(*length) } else { VALUE_LETTERS };
        }

        let source = extras.contexts.as_ref().unwrap_or(results);
        let own =
            crate::collections::Grouped::new(self.sites.iter().map(|&site| (self.program.sites[site].procedure, site)));
        let mut contexts = vec![Vec::new(); self.sites.len()];
        for context in &source.contexts {
            let name = self.names.short(&internals::context_name(source, &context.context), Some(context.procedure));
            let name = self.strings.insert_full(name).0;
            for &site in &own[context.procedure] {
                let [before, after] = sides.map(|side| {
                    table.add(internals::context_observation(source, context, site, side).cloned(), context.procedure)
                });
                contexts[self.index[&site]].push(json!([name, before, after]));
            }
        }

        let witness = |witness: &Witness| {
            (
                format!("{} {} {}", self.index[&witness.site], side_name(witness.side), witness.fact.0),
                self.path(&witness.path),
            )
        };
        let paths: Option<Json> = extras.paths.as_ref().map(|paths| paths.iter().map(witness).collect());
        let step = |row: trace::Row| {
            let row = row.shortened(results, &self.names);
            json!([row.round, row.context, self.index[&row.site], row.states, row.change, row.pending_text()])
        };
        let trace: Json = trace::rows(results, &self.sites).into_iter().map(step).collect();
        let confluence = match &results.meaning {
            Meaning::Sets(_, confluence) if results.is_explainable => {
                Some(if *confluence == Confluence::May { "may" } else { "must" })
            }
            _ => None,
        };
        let (items, changes) = table.finish(&self.names);
        self.analyses.push(json!({
            "name": results.analysis, "method": results.method(), "warning": results.warning(), "confluence": confluence,
            "isBackward": results.graph.direction == Direction::Backward, "exploded": extras.exploded,
            "items": items, "changes": changes, "nodes": nodes, "contexts": contexts, "paths": paths, "trace": trace,
        }));
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let program = self.program;
        let procedures: Interner<_> = self.sites.iter().map(|&site| program.sites[site].procedure).collect();
        let files: Interner<_> = self.sites.iter().map(|&site| program.sites[site].file).collect();
        let site = |&site: &SiteId| {
            let site = &program.sites[site];
            json!([
                site.id,
                procedures.get_index_of(&site.procedure),
                files.get_index_of(&site.file),
                site.line,
                site.text
            ])
        };
        let draws_all = self.sites.len() <= DRAWN_AT_ONCE[0] && procedures.len() <= DRAWN_AT_ONCE[1];
        let value_width = |block: &Block| {
            let letters =
                block.sites.iter().map(|site| self.value_lengths[self.index[site]]).max().filter(|it| *it > 0)?;
            Some(picture::width_of(&" ".repeat(letters)) * 12.0 / 13.0 + 2.0)
        };
        let call_sites = program.site_edges(&self.sites).into_iter().filter(|edge| edge.kind == EdgeKind::Call);
        let has_views = self.findings.is_none() && self.differences.is_none();
        let calls = has_views.then(|| graphs::calls(program, &self.sites));
        let data = json!({
            "title": files.first().map(|&file| &program.files[file]).or(program.files.first()).map(|file| &file.name),
            "warnings": self.warnings,
            "files": files.iter().map(|&file| json!({"name": program.files[file].name, "text": program.files[file].text})).collect::<Json>(),
            "procedures": procedures.iter().map(|&procedure| program.procedures[procedure].name.as_str()).collect::<Json>(),
            "sites": self.sites.iter().map(site).collect::<Json>(),
            "drawsAll": draws_all, "scenes": graphs::scenes(program, &self.blocks, draws_all, value_width, |site| self.index[&site]),
            "calls": calls, "callSites": call_sites.map(|edge| json!([self.index[&edge.from], self.index[&edge.to]])).collect::<Json>(),
            "strings": self.strings.iter().collect_vec(),
            "analyses": self.analyses, "differences": self.differences, "findings": self.findings,
        });
        // With no `<` in it, the data cannot end its script element, whatever users' text says.
        let data = data.to_string().replace('<', "\\u003c");
        let parts = TEMPLATE.split("@@").zip([STYLE, &data, SCRIPT, ""]);
        parts.flat_map(<[&str; 2]>::from).try_for_each(|part| out.write_all(part.as_bytes()))
    }
}
