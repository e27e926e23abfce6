//! Results as JSON, one node to a line, written as they are worked out.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::json;

use super::{Exercise, FORMAT, Selection, Show, internals, iterations, relations, trace};
use crate::{
    engine::{Results, Value},
    program::{Block, Side},
    query::path::Explanation,
};

#[derive(Serialize)]
struct Node<'a> {
    id: &'a str,
    procedure: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    line: u32,
    text: String,
    /// The ids of a basic block's nodes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    nodes: Vec<&'a str>,
    r#in: Option<Value<'a>>,
    out: Option<Value<'a>>,
}

fn node<'a>(results: &'a Results, block: &'a Block, is_basic: bool) -> Node<'a> {
    let (program, site) = (results.program(), &results.program().sites[block.sites[0]]);
    Node {
        id: &block.name,
        procedure: &program.procedures[site.procedure].name,
        file: program.shows_files.then(|| program.files[site.file].name.as_str()),
        line: site.line,
        text: program.block_text(block),
        nodes: block.members().filter(|_| is_basic).map(|site| program.sites[site].id.as_str()).collect(),
        r#in: results.value(block.end(Side::In), Side::In),
        out: results.value(block.end(Side::Out), Side::Out),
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

pub fn results(out: &mut dyn Write, all: &[Results], exercises: &[Exercise], selection: &Selection) -> io::Result<()> {
    let warnings = all.iter().take(1).flat_map(|results| results.program().warnings.clone());
    let warnings: Vec<_> = warnings.chain(all.iter().filter_map(Results::warning)).collect();
    write!(out, r#"{{"format": {FORMAT}, "warnings": {}, "results": ["#, json!(warnings))?;
    for (index, (results, exercise)) in all.iter().zip(exercises).filter(|(results, _)| results.has_nodes).enumerate() {
        write!(out, "{}\n  {{", if index > 0 { "," } else { "" })?;
        write!(out, r#""analysis": {}, "solver": "{}", "#, json!(results.analysis), results.solver)?;
        if results.merged > 0 {
            write!(out, r#""merged": {}, "#, results.merged)?;
        }
        write!(out, r#""depth": {}, "guarantee": {}, "nodes": "#, json!(results.depth), json!(results.guarantee))?;
        list(out, selection.blocks.iter().map(|block| node(results, block, selection.are_basic)))?;
        let (blocks, system) = (&selection.blocks, exercise.system.as_ref());
        for show in &selection.show {
            let (key, value) = match show {
                Show::Summaries => ("summaries", internals::summaries_json(results, &selection.sites)),
                Show::Contexts => ("contexts", internals::contexts_json(results, blocks)),
                Show::Transfers => ("transfers", system.map(|it| it.transfers_json(blocks)).into()),
                Show::Equations => ("equations", system.map(|it| it.equations_json(blocks)).into()),
                Show::Iterations => {
                    ("iterations", exercise.iterated.as_ref().map(|it| iterations::json(it, blocks)).into())
                }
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

pub fn explanation(out: &mut dyn Write, analysis: &str, id: Option<&str>, explanation: &Explanation) -> io::Result<()> {
    #[derive(Serialize)]
    struct Answer<'a> {
        analysis: &'a str,
        #[serde(skip_serializing_if = "Option::is_none")]
        id: Option<&'a str>,
        #[serde(flatten)]
        explanation: &'a Explanation,
    }
    document(out, &Answer { analysis, id, explanation })
}
