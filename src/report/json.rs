//! Results as JSON, one node to a line, written as they are worked out.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;

use super::{FORMAT, Selection, Show, internals, relations, trace};
use crate::{
    engine::{Results, Value},
    program::{Side, SiteId},
    query::path::Explanation,
};

#[derive(Serialize)]
struct Node<'a> {
    id: &'a str,
    procedure: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    line: u32,
    text: &'a str,
    r#in: Option<Value<'a>>,
    out: Option<Value<'a>>,
}

fn node(results: &Results, id: SiteId) -> Node<'_> {
    let (program, site) = (results.program(), &results.program().sites[id]);
    Node {
        id: &site.id,
        procedure: &program.procedures[site.procedure].name,
        file: program.shows_files.then(|| program.files[site.file].name.as_str()),
        line: site.line,
        text: &site.text,
        r#in: results.value(id, Side::In),
        out: results.value(id, Side::Out),
    }
}

fn list<T: Serialize>(out: &mut dyn Write, items: impl Iterator<Item = T>) -> io::Result<()> {
    let mut line = Vec::new();
    out.write_all(b"[")?;
    for (index, item) in items.enumerate() {
        line.clear();
        line.extend(if index > 0 { &b",\n    "[..] } else { b"\n    " });
        serde_json::to_writer(&mut line, &item)?;
        out.write_all(&line)?;
    }
    out.write_all(b"]")
}

pub fn results(out: &mut dyn Write, all: &[Results], selection: &Selection) -> io::Result<()> {
    let warnings = all.iter().take(1).flat_map(|results| results.program().warnings.clone());
    let warnings: Vec<_> = warnings.chain(all.iter().filter_map(Results::warning)).collect();
    write!(out, r#"{{"format": {FORMAT}, "warnings": {}, "results": ["#, json!(warnings))?;
    for (index, results) in all.iter().filter(|results| results.has_nodes).enumerate() {
        write!(out, "{}\n  {{", if index > 0 { "," } else { "" })?;
        write!(out, r#""analysis": {}, "solver": "{}", "#, json!(results.analysis), results.solver)?;
        if results.merged > 0 {
            write!(out, r#""merged": {}, "#, results.merged)?;
        }
        write!(out, r#""depth": {}, "guarantee": {}, "nodes": "#, json!(results.depth), json!(results.guarantee))?;
        list(out, selection.sites.iter().map(|&site| node(results, site)))?;
        for show in &selection.show {
            let (key, value) = match show {
                Show::Summaries => ("summaries", internals::summaries_json(results, &selection.sites)),
                Show::Contexts => ("contexts", internals::contexts_json(results, &selection.sites)),
            };
            write!(out, ",\n  \"{key}\": ")?;
            list(out, value.as_array().into_iter().flatten())?;
        }
        if selection.trace {
            write!(out, ",\n  \"trace\": {}", trace::json(results, &selection.sites))?;
        }
        write!(out, "}}")?;
    }
    write!(out, "]")?;
    if all.iter().any(|results| !results.relations.is_empty()) {
        write!(out, ",\n  \"relations\": ")?;
        list(out, all.iter().flat_map(|results| relations::json(results, &selection.sites)))?;
    }
    writeln!(out, "}}")
}

/// Writes an object, with the format's version as its first key.
pub fn document(out: &mut dyn Write, body: &impl Serialize) -> io::Result<()> {
    #[derive(Serialize)]
    struct Document<'a, T> {
        format: u32,
        #[serde(flatten)]
        body: &'a T,
    }
    serde_json::to_writer_pretty(&mut *out, &Document { format: FORMAT, body })?;
    writeln!(out)
}

pub fn explanation(out: &mut dyn Write, analysis: &str, id: &str, explanation: &Explanation) -> io::Result<()> {
    #[derive(Serialize)]
    struct Answer<'a> {
        analysis: &'a str,
        id: &'a str,
        #[serde(flatten)]
        explanation: &'a Explanation,
    }
    document(out, &Answer { analysis, id, explanation })
}
