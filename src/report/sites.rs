//! The table that has a row for each site.

use std::io::{self, Write};

use itertools::Itertools;

use super::{
    Palette,
    grid::{Grid, SAMPLE},
    paint,
};
use crate::{
    engine::Results,
    program::{Side, SiteId},
};

pub const COLUMNS: [&str; 4] = ["node", "statement", "in", "out"];

/// Each procedure gets a heading.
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
