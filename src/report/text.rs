//! The default output: a table for each analysis, to hold against a textbook's.

use std::io::{self, Write};

use itertools::Itertools;

use super::{
    Palette, Selection, Show,
    grid::Grid,
    internals, paint, printable, relations,
    sites::{COLUMNS, by_procedure},
    trace, value_text,
};
use crate::{
    engine::Results,
    query::path::{Explanation, PathStep},
};

pub fn results(out: &mut dyn Write, all: &[Results], selection: &Selection, palette: Palette) -> io::Result<()> {
    for (index, results) in all.iter().enumerate() {
        let title = format!("{} ({})", results.analysis, results.method());
        writeln!(out, "{}{}", if index > 0 { "\n" } else { "" }, paint(palette.heading, &title))?;
        if selection.show.is_empty() && results.has_nodes {
            let cell = |site, side| value_text(results.value(site, side));
            by_procedure(out, results, &selection.sites, COLUMNS, &cell, palette)?;
        }
        for show in &selection.show {
            match show {
                Show::Summaries => internals::write_summaries(out, results, &selection.sites, palette)?,
                Show::Contexts => internals::write_contexts(out, results, &selection.sites, palette)?,
            }
        }
        relations::text(out, results, &selection.sites, palette)?;
        if selection.trace {
            trace::write(out, results, &selection.sites, palette)?;
        }
    }
    Ok(())
}

pub fn explanation(out: &mut dyn Write, explanation: &Explanation, palette: Palette) -> io::Result<()> {
    writeln!(out, "{}", printable(&explanation.message))?;
    for steps in [&explanation.path, &explanation.other_path].into_iter().filter(|steps| !steps.is_empty()) {
        writeln!(out)?;
        path(out, steps, palette)?;
    }
    Ok(())
}

fn path(out: &mut dyn Write, steps: &[PathStep], palette: Palette) -> io::Result<()> {
    let several_files = !steps.iter().map(|step| &step.file).all_equal();
    let place = |step: &PathStep| match step.line {
        0 => step.id.clone(),
        line if several_files => format!("{}:{line}", step.file),
        line => format!("line {line}"),
    };
    let place_width = steps.iter().map(|step| place(step).chars().count()).max().unwrap_or(0);
    let text_width = steps.iter().map(|step| step.to_string().chars().count()).max().unwrap_or(0).min(50);
    for step in steps {
        let place = paint(palette.faint, &format!("{:place_width$}", place(step)));
        let note = if step.note.is_empty() { String::new() } else { paint(palette.name, &format!("// {}", step.note)) };
        writeln!(out, "{}", format!("  {place}  {:text_width$}  {note}", printable(&step.to_string())).trim_end())?;
    }
    Ok(())
}

/// A table with a title, for `list` and `--stats`.
pub fn listing(
    out: &mut dyn Write,
    title: &str,
    headers: &[&'static str],
    rows: &[Vec<String>],
    palette: Palette,
) -> io::Result<()> {
    writeln!(out, "{}", paint(palette.heading, title))?;
    Grid::table(out, headers, rows, palette)
}
