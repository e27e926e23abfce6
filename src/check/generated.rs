//! Findings in generated code. A generator leaves `#line` directives, which tie its output to the file that it has read.

use std::path::Path;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::finding::Finding;
use crate::{program::Program, project::listing, system::files};

#[derive(Serialize)]
pub struct Generated {
    /// Where the finding is in the file that was compiled.
    pub file: String,
    pub line: u32,
    /// What that was generated from, such as a grammar.
    pub source: String,
}

/// Lines of a generated file that its directives say to be from one place.
struct Stretch {
    file: String,
    /// The first line there, the first line here, and how many there are.
    from: u32,
    start: u32,
    length: u32,
}

fn stretches(text: &str) -> Vec<Stretch> {
    let mut all: Vec<Stretch> = Vec::new();
    for (line, number) in text.lines().zip(1..) {
        let directive = line.strip_prefix('#').and_then(|it| it.trim_start().strip_prefix("line "));
        let parts = directive.and_then(|it| it.trim().split_once(' '));
        match parts.and_then(|(from, file)| Some((from.parse().ok()?, file.trim().trim_matches('"')))) {
            Some((from, file)) => all.push(Stretch { file: file.to_owned(), from, start: number + 1, length: 0 }),
            None => all.last_mut().into_iter().for_each(|it| it.length += 1),
        }
    }
    all
}

fn is_same(a: &str, b: &str) -> bool {
    Path::new(a).file_name() == Path::new(b).file_name()
}

pub fn name_sources(program: &Program, findings: &mut [Finding]) {
    let mut known = FxHashMap::default();
    for finding in findings {
        let (lead, site) = (finding.lead(), &program.sites[finding.lead().site]);
        let own = &program.files[site.file];
        let Some(unit) = own.unit.as_deref().filter(|_| !listing::is_header(Path::new(&own.name))) else { continue };
        let all = known
            .entry(unit)
            .or_insert_with(|| files::read_text(Path::new(unit), None).map_or(Vec::new(), |it| stretches(&it)));
        finding.generated = match is_same(unit, &lead.file) {
            true => all.iter().find(|it| !is_same(&it.file, unit) && !it.file.starts_with('<')).map(|it| Generated {
                file: lead.file.clone(),
                line: lead.line,
                source: it.file.clone(),
            }),
            false => all
                .iter()
                .find(|it| {
                    is_same(&it.file, &lead.file) && lead.line.checked_sub(it.from).is_some_and(|at| at < it.length)
                })
                .map(|it| Generated {
                    file: files::name_of(Path::new(unit)),
                    line: it.start + lead.line - it.from,
                    source: lead.file.clone(),
                }),
        };
    }
}
