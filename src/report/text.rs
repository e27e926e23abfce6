//! The default output, a table for each analysis to hold against a textbook's, and the answer of `why`.

use std::io::{self, Write};

use itertools::Itertools;

use super::{
    Exercise, Palette, Selection, Show, internals, iterations,
    names::Names,
    paint, printable, proof, relations,
    sheet::{Markup, Sheet},
    sites::by_procedure,
    trace,
};
use crate::{
    engine::Results,
    program::{Block, Program, Side},
    query::path::{Explanation, PathStep},
};

pub fn results(
    sheet: &mut Sheet<'_>,
    all: &[Results],
    exercises: &[Exercise],
    selection: &Selection,
) -> io::Result<()> {
    let names = &Names::new(all[0].program());
    for (results, exercise) in all.iter().zip(exercises) {
        sheet.title(&format!("{} ({})", results.analysis, results.method()))?;
        if selection.show.is_empty() && results.has_nodes {
            let cells = |block: &Block| [Side::In, Side::Out].map(|side| names.at(results, block.end(side), side));
            by_procedure(sheet, results.program(), (&selection.blocks, selection.are_basic), ["in", "out"], &cells)?;
        }
        let of = (results.program(), names, selection);
        for show in &selection.show {
            match show {
                Show::Summaries => internals::write_summaries(sheet, results, names, &selection.sites),
                Show::Contexts => internals::write_contexts(sheet, results, names, selection),
                Show::Transfers => exercise.system.iter().try_for_each(|system| system.write_transfers(sheet, of)),
                Show::Equations => exercise.system.iter().try_for_each(|system| system.write_equations(sheet, of)),
                Show::Iterations => {
                    exercise.iterated.iter().try_for_each(|it| iterations::write(sheet, it, names, selection))
                }
            }?;
        }
        relations::write(sheet, results, names, &selection.sites)?;
        if selection.trace {
            trace::write(sheet, results, names, selection)?;
        }
    }
    Ok(())
}

pub fn explanation(
    out: &mut dyn Write,
    markup: Markup,
    program: &Program,
    explanation: &Explanation,
) -> io::Result<()> {
    let names = Names::new(program);
    let message = names.short(&explanation.message, None);
    let shortened = |step: &PathStep| PathStep { note: names.short(&step.note, None), ..step.clone() };
    let paths = [&explanation.path, &explanation.other_path].into_iter().filter(|steps| !steps.is_empty());
    let mut paths = paths.map(|steps| steps.iter().map(shortened).collect_vec());
    if let Markup::Text(palette) = markup {
        writeln!(out, "{}", printable(&message))?;
        if !explanation.proof.is_empty() {
            writeln!(out)?;
            proof::text(out, &explanation.proof, &names, palette)?;
        }
        return paths.try_for_each(|steps| writeln!(out).and_then(|()| path(out, &steps, palette)));
    }
    Sheet::write(out, markup, |sheet| {
        sheet.paragraph(&message)?;
        if !explanation.proof.is_empty() {
            proof::table(sheet, &explanation.proof, &names)?;
        }
        paths.try_for_each(|steps| {
            let row = |(step, place): (&PathStep, String)| {
                vec![place, step.procedure.clone(), step.to_string().trim().to_owned(), step.note.clone()]
            };
            sheet.table(
                &["place", "procedure", "statement", "note"],
                &steps.iter().zip(places(&steps)).map(row).collect_vec(),
            )
        })
    })
}

/// Where each step is.
fn places(steps: &[PathStep]) -> Vec<String> {
    let several_files = !steps.iter().map(|step| &step.file).all_equal();
    let place = |step: &PathStep| match step.line {
        0 => step.id.clone(),
        line if several_files => format!("{}:{line}", step.file),
        line => format!("line {line}"),
    };
    steps.iter().map(place).collect()
}

fn path(out: &mut dyn Write, steps: &[PathStep], palette: Palette) -> io::Result<()> {
    let places = places(steps);
    let place_width = places.iter().map(|place| place.chars().count()).max().unwrap_or(0);
    let text_width = steps.iter().map(|step| step.to_string().chars().count()).max().unwrap_or(0).min(50);
    for (step, place) in steps.iter().zip(places) {
        let place = paint(palette.faint, &format!("{place:place_width$}"));
        let note = if step.note.is_empty() { String::new() } else { paint(palette.name, &format!("// {}", step.note)) };
        writeln!(out, "{}", format!("  {place}  {:text_width$}  {note}", printable(&step.to_string())).trim_end())?;
    }
    Ok(())
}
