//! The main job: `ipdfa-datalog FILE`.

use itertools::Itertools;
use rayon::prelude::*;

use super::{
    Outcome,
    args::{Analyze, Format, GraphKind},
    files,
    load::Job,
};
use crate::{
    datalog::Kind,
    engine::{Analysis, Definition, Guarantee, Options, Prepared, Results, Solver},
    error::{Error, Result},
    program::SiteId,
    query::why::Explainer,
    report::{self, Selection, Show, html::Extras},
};

pub fn run(args: &Analyze) -> Result<Outcome> {
    let format = if args.graph.is_some() && args.format == Format::Text { Format::Dot } else { args.format };
    if args.graph.is_some() && format != Format::Dot {
        return Err(Error::input("--graph goes with --format dot"));
    }
    if (args.trace || !args.show.is_empty()) && !matches!(format, Format::Text | Format::Json | Format::Html) {
        return Err(Error::input("--trace and --show go with the formats text, json and html"));
    }
    let job = Job::load(&args.sources)?;
    let sites = job.sites(&args.solving.at, &args.solving.procedure)?;
    let selection = Selection { sites, show: args.show.iter().copied().dedup().collect(), trace: args.trace };
    if let Some(kind @ (GraphKind::Calls | GraphKind::Exploded)) = args.graph {
        return draw(&job, kind, &selection.sites).map(|()| Outcome::Done);
    } else if format == Format::Html {
        report::html::check_size(&selection.sites)?;
    }

    let analyses = runnable(&job, args)?;
    super::load::check_criterion(job.sources, &analyses);
    let is_query = |analysis: &&Analysis| analysis.rule_file().is_some_and(|file| file.kind == Kind::Query);
    if let Some(query) = analyses.iter().find(is_query).filter(|_| matches!(format, Format::Dot | Format::Html)) {
        let error = Error::input(format!("`{}` has only relations, and nothing to draw at nodes", query.name));
        return Err(error.help("relations go with the formats text, json, csv and count"));
    }
    let solve = |analysis: &Analysis| {
        let mut options = options_for(analysis, args)?;
        options.keep_contexts |= format == Format::Html && job.input.program.is_small();
        let prepared = job.prepare(analysis)?;
        let results = job.solve(&prepared, &options)?;
        let extras = (format == Format::Html).then(|| extras(&prepared, &results, &options, &selection.sites));
        Ok((results, extras))
    };
    let solved: Vec<Result<_>> = match job.input.program.is_small() {
        true => analyses.iter().map(solve).collect(),
        false => analyses.par_iter().map(solve).collect(),
    };
    let (results, extras): (Vec<_>, Vec<_>) = solved.into_iter().collect::<Result<_>>()?;

    match format {
        Format::Text => job.write(|out, palette| report::text::results(out, &results, &selection, palette)),
        Format::Json => job.write(|out, _| report::json::results(out, &results, &selection)),
        Format::Csv => job.write(|out, _| report::csv::results(out, &results, &selection.sites)),
        Format::Count => {
            job.write(|out, _| writeln!(out, "{}", results.iter().map(|r| r.count(&selection.sites)).sum::<u64>()))
        }
        Format::Dot => job.write(|out, _| report::dot::flow(out, &results, &selection.sites)),
        Format::Html => {
            let page = report::html::results(results.iter().zip(extras.iter().flatten()), &selection);
            job.write(|out, _| page.write(out))
        }
    }?;
    job.finish(results);
    Ok(Outcome::Done)
}

fn draw(job: &Job<'_>, kind: GraphKind, sites: &[SiteId]) -> Result<()> {
    if kind == GraphKind::Calls {
        return job.write(|out, _| report::dot::calls(out, &job.input.program, sites));
    }
    let analysis = job.one_analysis("--graph exploded")?;
    let prepared = job.prepare(&analysis)?;
    let sets = prepared.explainable("--graph exploded")?;
    let graph = report::exploded::Exploded::new(&sets.problem, sets.members(), sites)?;
    job.write(|out, _| graph.write(out))
}

/// What the HTML report shows besides the results: why each fact holds, and the value in each context.
fn extras(prepared: &Prepared<'_>, results: &Results, options: &Options, sites: &[SiteId]) -> Extras {
    let paths = prepared.explainable("why").ok().and_then(|sets| Explainer::new(sets).all_paths(sites));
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
    Extras { paths, contexts: wants_contexts.then(|| prepared.solve(&by_call_strings).ok()).flatten() }
}

/// The analyses asked for. Of the default ones, those that the chosen solver cannot run are left out, with a word.
fn runnable(job: &Job<'_>, args: &Analyze) -> Result<Vec<Analysis>> {
    let mut analyses = job.analyses()?;
    let solver = args.solving.solver.filter(|_| args.sources.analyses.is_empty());
    if let Some(solver) = solver.filter(|solver| analyses.iter().any(|analysis| analysis.solvers().contains(solver))) {
        for left_out in analyses.extract_if(.., |analysis| !analysis.solvers().contains(&solver)) {
            let (name, able) = (&left_out.name, left_out.solvers().iter().join(", "));
            files::warn(format_args!("`{name}` is left out: `{solver}` cannot run it; these can: {able}"));
        }
    }
    Ok(analyses)
}

/// Picks a solver that has the tables asked for, or says that the chosen one has not.
fn options_for(analysis: &Analysis, args: &Analyze) -> Result<Options> {
    let keep_contexts = args.trace || !args.show.is_empty();
    let mut options = Options { trace: args.trace, keep_contexts, ..args.solving.options(&args.sources) };
    if keep_contexts && matches!(analysis.definition, Definition::Extension(..) | Definition::Plain(_)) {
        let error = Error::input(format!("`{}` is derived by rules alone, and has no tables or steps", analysis.name));
        return Err(error.hint(analysis.dependencies().last().map(|base| format!("ask for those of `{}`", base.name))));
    }
    let has_functions = analysis.solvers().contains(&Solver::Symbolic);
    let has_tables = |solver: &Solver| match solver {
        Solver::CallStrings | Solver::BoundedCallStrings | Solver::Functional => true,
        Solver::Datalog | Solver::Symbolic => args.show.iter().all(|show| *show == Show::Summaries && has_functions),
        Solver::DatalogNaive => !keep_contexts,
        _ => args.show.is_empty(),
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
