//! The default output: a table for each analysis, to hold against a textbook's.

use std::io::{self, Write};

use itertools::Itertools;

use super::{
    Palette, Selection, Show,
    grid::{Grid, SAMPLE},
    internals, paint, printable, relations, trace, value_text,
};
use crate::{
    engine::Results,
    program::{Side, SiteId},
    query::why::{Explanation, PathStep},
};

pub const COLUMNS: [&str; 4] = ["node", "statement", "in", "out"];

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

/// A table with a row for each site and a heading for each procedure.
pub fn by_procedure(
    out: &mut dyn Write,
    results: &Results,
    sites: &[SiteId],
    headers: [&'static str; 4],
    cell: &dyn Fn(SiteId, Side) -> String,
    palette: Palette,
) -> io::Result<()> {
    let program = results.program();
    let row = |&id: &SiteId| {
        let site = &program.sites[id];
        vec![site.id.clone(), site.text.clone(), cell(id, Side::In), cell(id, Side::Out)]
    };
    let longest_id = sites.iter().max_by_key(|&&site| program.sites[site].id.len());
    let sample = sites.iter().step_by(sites.len() / SAMPLE + 1).chain(longest_id);
    let mut grid = Grid::new(&headers, sample.map(row), palette);
    if sites.iter().any(|&site| !program.sites[site].text.is_empty()) {
        grid.keep_column(1);
    }
    for (procedure, sites) in &sites.iter().chunk_by(|&&site| program.sites[site].procedure) {
        writeln!(out, "\n{}", paint(palette.heading, &program.procedures[procedure].name))?;
        grid.header(out)?;
        sites.into_iter().try_for_each(|site| grid.row(out, &row(site)))?;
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
