//! The main job: `ipdfa-datalog FILE`.

use itertools::Itertools;
use rayon::prelude::*;

use super::{
    Outcome,
    args::{Analyze, Format, GraphKind, markup},
    load::Job,
};
use crate::{
    datalog::Kind,
    engine::{Analysis, Definition, Guarantee, Options, Prepared, Results, Solver},
    error::{Error, Result},
    program::{Language, Side},
    query::{equations::equations, exploded::Exploded, formulas::formulas, why::Explainer},
    report::{self, Exercise, Selection, Show, equations::System, html::Extras, picture, sheet::Sheet},
    system::terminal,
};

/// The most pairs of a node and a fact in an exploded supergraph.
const MAX_DOTS: usize = 20_000;

pub fn run(args: &Analyze) -> Result<Outcome> {
    let format = checked_format(args)?;
    let job = Job::load(&args.sources)?;
    let sites = job.sites(&args.solving.at, &args.solving.procedure)?;
    let show = args.show.iter().copied().unique().collect();
    let selection = Selection { show, trace: args.trace, ..Selection::new(&job.input.program, &sites, args.blocks) };
    if let Some(kind @ (GraphKind::Calls | GraphKind::Exploded)) = args.graph {
        return draw(&job, kind, format, &selection).map(|()| Outcome::Done);
    } else if format == Format::Html {
        report::html::check_size(&selection.sites)?;
    }

    let analyses = runnable(&job, args)?;
    super::load::check_criterion(job.sources, &analyses);
    let is_query = |analysis: &&Analysis| analysis.rule_file().is_some_and(|file| file.kind == Kind::Query);
    if let Some(query) =
        analyses.iter().find(is_query).filter(|_| matches!(format, Format::Svg | Format::Dot | Format::Html))
    {
        let error = Error::input(format!("`{}` has only relations, and nothing to draw at nodes", query.name));
        return Err(error.help("relations go with the formats text, markdown, latex, json, csv and count"));
    }
    let solve = |analysis: &Analysis| {
        let mut options = options_for(analysis, args)?;
        options.keep_contexts |= format == Format::Html && job.input.program.is_small();
        let prepared = job.prepare(analysis)?;
        let results = job.solve(&prepared, &options)?;
        let extras = (format == Format::Html).then(|| extras(&prepared, &results, &options, &selection));
        Ok((results, (extras, exercise(&prepared, &options, &selection)?)))
    };
    let solved: Vec<Result<_>> = match job.input.program.is_small() {
        true => analyses.iter().map(solve).collect(),
        false => analyses.par_iter().map(solve).collect(),
    };
    let (results, (extras, exercises)): (Vec<_>, (Vec<_>, Vec<_>)) = solved.into_iter().collect::<Result<_>>()?;

    match format {
        Format::Text | Format::Markdown | Format::Latex => job.write(|out, palette| {
            Sheet::write(out, markup(format, palette), |sheet| {
                report::text::results(sheet, &results, &exercises, &selection)
            })
        }),
        Format::Json => job.write(|out, _| report::json::results(out, &results, &exercises, &selection)),
        Format::Csv => job.write(|out, _| report::csv::results(out, &results, &selection)),
        Format::Count => {
            let firsts = selection.blocks.iter().map(|block| block.end(Side::In)).collect_vec();
            let count = |it: &Results| it.count(if it.has_nodes { &firsts } else { &selection.sites });
            job.write(|out, _| writeln!(out, "{}", results.iter().map(count).sum::<u64>()))
        }
        Format::Svg => write_picture(&job, &picture::flow::draw(&results, &selection.blocks)?),
        Format::Dot => job.write(|out, _| report::dot::flow(out, &results, &selection.blocks)),
        Format::Html => {
            let page = report::html::results(results.iter().zip(extras.iter().flatten()), &selection);
            job.write(|out, _| page.write(out))
        }
    }?;
    job.finish((results, selection));
    Ok(Outcome::Done)
}

/// The format, if it can show what the other flags ask for.
fn checked_format(args: &Analyze) -> Result<Format> {
    let format = if args.graph.is_some() && args.format == Format::Text { Format::Dot } else { args.format };
    let has_tables = matches!(format, Format::Text | Format::Markdown | Format::Latex | Format::Json);
    if args.graph.is_some() && !matches!(format, Format::Svg | Format::Dot) {
        Err(Error::input("--graph goes with the formats svg and dot").help("the HTML report has all three graphs"))
    } else if !has_tables && args.show.iter().any(|show| !show.is_from_solver()) {
        Err(Error::input(
            "--show transfers, equations and iterations go with the formats text, markdown, latex and json",
        ))
    } else if !has_tables && format != Format::Html && (args.trace || !args.show.is_empty()) {
        Err(Error::input("--trace and --show go with the formats text, markdown, latex, json and html"))
    } else {
        Ok(format)
    }
}

fn write_picture(job: &Job<'_>, svg: &str) -> Result<()> {
    job.write(|out, _| out.write_all(svg.as_bytes()))
}

fn draw(job: &Job<'_>, kind: GraphKind, format: Format, selection: &Selection) -> Result<()> {
    let (program, sites) = (&job.input.program, &selection.sites);
    match (kind, format) {
        (GraphKind::Calls, Format::Svg) => {
            write_picture(job, &picture::calls::draw(program, sites, picture::calls::MAX_SIZE)?)
        }
        (GraphKind::Calls, _) => job.write(|out, _| report::dot::calls(out, program, sites)),
        _ => {
            let analysis = job.one_analysis("--graph exploded")?;
            let prepared = job.prepare(&analysis)?;
            let exploded = Exploded::new(prepared.explainable("--graph exploded")?, &selection.blocks, MAX_DOTS)?;
            match format {
                Format::Svg => {
                    write_picture(job, &picture::exploded::draw(&exploded, &analysis.name, &|_| String::new()))
                }
                _ => job.write(|out, _| report::dot::exploded(out, &exploded)),
            }
        }
    }
}

/// Works out what `--show` asks for beyond the solver's own tables.
fn exercise(prepared: &Prepared<'_>, options: &Options, selection: &Selection) -> Result<Exercise> {
    let (program, wanted) = (&*prepared.input.program, &selection.blocks);
    let system = || {
        let all = program.blocks(&program.sites.keys().collect_vec(), selection.are_basic);
        match prepared.sets.as_ref().zip(prepared.transfers()) {
            Some((sets, stated)) => Ok(System::Sets(sets.problem.clone(), equations(sets, stated, &all, wanted)?)),
            None if program.language == Language::Toy => {
                let formulas = formulas(program, &all, prepared.analysis.uses_branches).into_iter().zip(&all);
                let is_wanted = |first| wanted.binary_search_by_key(&first, |block| block.sites[0]).is_ok();
                Ok(System::Values(formulas.filter(|(_, block)| is_wanted(block.sites[0])).map(|it| it.0).collect()))
            }
            None => Err(Error::input(format!(
                "the equations of `{}` are written only for toy programs",
                prepared.analysis.name
            ))
            .help("in C, ask for those of an analysis that a rule file states")),
        }
    };
    let is_shown = |show| selection.show.contains(&show);
    Ok(Exercise {
        system: (is_shown(Show::Transfers) || is_shown(Show::Equations)).then(system).transpose()?,
        iterated: is_shown(Show::Iterations).then(|| prepared.iterate(options)).transpose()?,
    })
}

/// What the HTML report shows besides the results: why each fact holds, and the value in each context.
fn extras(prepared: &Prepared<'_>, results: &Results, options: &Options, selection: &Selection) -> Extras {
    let paths = prepared.explainable("why").ok().and_then(|sets| Explainer::new(sets).all_paths(&selection.sites));
    let wants_contexts = results.contexts.is_empty()
        && prepared.sets.is_some()
        && results.guarantee == Guarantee::Exact
        && results.program().is_small();
    // A solver without contexts of its own borrows those of exact call strings, whose join is the same.
    let by_call_strings = Options {
        solver: Some(Solver::CallStrings),
        limit: Some(200_000),
        trace: false,
        keep_contexts: true,
        ..options.clone()
    };
    Extras {
        paths,
        contexts: wants_contexts.then(|| prepared.solve(&by_call_strings).ok()).flatten(),
        exploded: report::html::exploded(prepared, selection),
    }
}

/// The analyses asked for. Of the default ones, those that the chosen solver cannot run are left out, with a word.
fn runnable(job: &Job<'_>, args: &Analyze) -> Result<Vec<Analysis>> {
    let mut analyses = job.analyses()?;
    let solver = args.solving.solver.filter(|_| args.sources.analyses.is_empty());
    if let Some(solver) = solver.filter(|solver| analyses.iter().any(|analysis| analysis.solvers().contains(solver))) {
        for left_out in analyses.extract_if(.., |analysis| !analysis.solvers().contains(&solver)) {
            let (name, able) = (&left_out.name, left_out.solvers().iter().join(", "));
            terminal::warn(format_args!("`{name}` is left out: `{solver}` cannot run it; these can: {able}"));
        }
    }
    Ok(analyses)
}

/// Picks a solver that has the tables asked for, or says that the chosen one has not.
fn options_for(analysis: &Analysis, args: &Analyze) -> Result<Options> {
    let tables = args.show.iter().filter(|show| show.is_from_solver()).collect_vec();
    let keep_contexts = args.trace || !tables.is_empty();
    let mut options = Options { trace: args.trace, keep_contexts, ..args.solving.options(&args.sources) };
    if (args.trace || !args.show.is_empty())
        && matches!(analysis.definition, Definition::Extension(..) | Definition::Plain(_))
    {
        let error = Error::input(format!("`{}` is derived by rules alone, and has no tables or steps", analysis.name));
        return Err(error.hint(analysis.dependencies().last().map(|base| format!("ask for those of `{}`", base.name))));
    }
    let has_functions = analysis.solvers().contains(&Solver::Symbolic);
    let has_tables = |solver: &Solver| match solver {
        Solver::CallStrings | Solver::BoundedCallStrings | Solver::Functional => true,
        Solver::Datalog | Solver::Symbolic => tables.iter().all(|show| **show == Show::Summaries && has_functions),
        Solver::DatalogNaive => !keep_contexts,
        _ => tables.is_empty(),
    };
    let (solver, able) =
        (analysis.solver_for(&options)?, analysis.solvers().into_iter().filter(has_tables).collect_vec());
    if !able.contains(&solver) && options.solver.replace(able[0]).is_some() {
        let error =
            Error::input(format!("the solver `{solver}` has no such tables or steps to show for `{}`", analysis.name));
        return Err(error.hint(format!("these have: {}", able.iter().join(", "))));
    }
    Ok(options)
}
