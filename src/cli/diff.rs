//! `ipdfa-datalog diff`.

use itertools::Itertools;
use serde_json::json;

use super::{
    Outcome,
    args::{Diff, DiffFormat, markup},
    load::Job,
};
use crate::{
    datalog::Kind,
    engine::{Analysis, Definition, Meaning, Options, Prepared, Results, Solver},
    error::{Error, Result},
    program::{Language, SiteId},
    query::{checks::Check, diff::Comparison},
    report::{self, diff::Standing, sheet::Sheet},
    system::terminal,
};

pub fn run(args: &Diff) -> Result<Outcome> {
    let job = Job::load(&args.sources)?;
    let sites = job.sites(&args.solving.at, &args.solving.procedure)?;
    if args.all {
        return all_solvers(&job, args, &sites);
    }
    if args.format == DiffFormat::Html {
        report::html::check_size(&sites)?;
    }
    let (mut pairs, (solved, checks)) = (Vec::new(), plan(&job, args)?);
    if solved.is_empty() && args.format == DiffFormat::Html {
        let error = Error::input("only rows are compared, and there is nothing to draw at nodes");
        return Err(error.help("that goes with the formats text, markdown, latex and json"));
    }
    for analysis in &solved {
        let [left, right] = sides(analysis, args)?;
        let prepared = job.prepare(analysis)?;
        let (left, right) = rayon::join(|| job.solve(&prepared, &left), || job.solve(&prepared, &right));
        pairs.push((left?, right?));
    }
    let mut comparisons = pairs.iter().map(|(left, right)| Comparison::new(left, right, &sites)).collect_vec();

    // An analysis that gives variables values is also held against full constant propagation.
    let gives_values = |results: &&Results| matches!(&results.meaning, Meaning::Sets(facts, _) if facts.shows_values);
    let with_values = pairs.iter().map(|(left, _)| left).filter(gives_values).collect_vec();
    let constants = (!with_values.is_empty() && job.input.stated.is_none()).then(|| {
        let options = Options { limit: args.solving.limit, ..args.sources.options() };
        job.solve(&job.prepare(&Analysis::named(Analysis::CONSTANTS)?)?, &options)
    });
    let constants = constants.transpose()?;
    if let Some(constants) = &constants {
        comparisons.extend(with_values.into_iter().map(|results| Comparison::of_values(results, constants, &sites)));
    }

    match args.format {
        DiffFormat::Text => job.write(|out, palette| report::diff::text(out, &comparisons, &checks, palette)),
        DiffFormat::Markdown | DiffFormat::Latex => job.write(|out, palette| {
            Sheet::write(out, markup(args.format, palette), |sheet| {
                report::diff::tables(sheet, &comparisons)?;
                report::diff::check_tables(sheet, &checks)
            })
        }),
        DiffFormat::Json => job.write(|out, _| report::diff::json(out, &comparisons, &checks)),
        DiffFormat::Html => job.write(|out, _| report::html::diff(&comparisons, &checks, &sites).write(out)),
    }?;
    job.note_idle_rules();
    Ok(Outcome::found_if(comparisons.iter().any(|comparison| !comparison.differences.is_empty()) || any_fails(&checks)))
}

fn any_fails(checks: &[Check]) -> bool {
    checks.iter().any(|check| !check.differences.is_empty())
}

/// The analyses to solve twice, and the other checks. With none named, all that both solvers can run.
fn plan(job: &Job<'_>, args: &Diff) -> Result<(Vec<Analysis>, Vec<Check>)> {
    if !args.sources.analyses.is_empty() || !job.catalog.own.is_empty() || job.input.stated.is_some() {
        return plan_for_named(job, args);
    }
    let solvers = [args.solving.solver.unwrap_or(Solver::Datalog), args.against.unwrap_or(Solver::CallStrings)];
    // Chains list every pair of a read and a definition, which on C can be far more than the rest together.
    let fits = |analysis: &Analysis| match analysis.definition {
        Definition::Extension(..) => job.input.program.language == Language::Toy,
        // What these read is compared in its own right.
        Definition::Plain(_) => false,
        _ => true,
    };
    let both_run = |analysis: &&Analysis| solvers.iter().all(|solver| analysis.solvers().contains(solver));
    Ok((job.catalog.built_in.iter().filter(both_run).filter(|analysis| fits(analysis)).cloned().collect(), Vec::new()))
}

/// Both engines are given the same results of the analyses that a file reads, so those are compared too.
fn plan_for_named(job: &Job<'_>, args: &Diff) -> Result<(Vec<Analysis>, Vec<Check>)> {
    let (named, options) = (job.analyses()?, args.solving.options(&args.sources));
    super::load::check_criterion(job.sources, &named);
    let (mut seen, mut solved, mut checks) = (Vec::<&Analysis>::new(), Vec::<Analysis>::new(), Vec::new());
    for (analysis, other) in
        named.iter().flat_map(|it| it.with_dependencies().into_iter().map(move |other| (it, other)))
    {
        let is_base = matches!(&analysis.definition, Definition::Extension(_, base) if base.is(other));
        let has_nodes = other.rule_file().is_none_or(|file| file.kind != Kind::Query);
        if has_nodes && other.solvers().len() > 1 && !is_base && !solved.iter().any(|known| known.is(other)) {
            solved.push(other.clone());
        }
        let Some(file) = other.rule_file().filter(|_| !seen.iter().any(|known| known.is(other))) else { continue };
        seen.push(other);
        let is_plain = matches!(other.definition, Definition::Plain(_));
        let needs_rows = is_plain && named.iter().any(|it| it.is(other));
        let check = |make: &dyn Fn(&Prepared<'_>) -> Result<Check>| {
            job.monitor.phase(format!("check {}", other.name), || make(&job.prepare(other)?), |_| String::new())
        };
        if needs_rows || job.catalog.own.iter().any(|own| own.is(other)) {
            checks.push(check(&|prepared| Check::of_rules(prepared, file, &options, !needs_rows))?);
        }
        if file.uses("Element") {
            checks.push(check(&|prepared| Check::of_lattice(prepared, file, &options))?);
        }
    }
    Ok((solved, checks))
}

/// `--depth` goes to the side that has one; if both have, to `--against`.
fn sides(analysis: &Analysis, args: &Diff) -> Result<[Options; 2]> {
    let (depth, default) = (args.solving.depth, analysis.solvers()[0]);
    let left = args.solving.solver.unwrap_or(default);
    let other = match (left, default) {
        (Solver::CallStrings, Solver::CallStrings) if depth.is_none() => Solver::Functional,
        (Solver::CallStrings, _) => default,
        _ => Solver::CallStrings,
    };
    let right = args.against.unwrap_or(other);
    if depth.is_some() && !left.takes_depth() && !right.takes_depth() {
        let error = Error::input(format!("neither `{left}` nor `{right}` has a depth"));
        return Err(error.help("--depth goes with call-strings and bounded-call-strings"));
    }
    if left == right && depth.is_none() {
        terminal::warn(format_args!("both sides of `{}` are `{left}`, so they cannot differ", analysis.name));
    }
    let side = |solver, has_depth: bool| Options {
        solver: Some(solver),
        depth: depth.filter(|_| has_depth),
        ..args.solving.options(&args.sources)
    };
    Ok([side(left, !right.takes_depth()), side(right, right.takes_depth())])
}

fn all_solvers(job: &Job<'_>, args: &Diff, sites: &[SiteId]) -> Result<Outcome> {
    if args.format == DiffFormat::Html {
        return Err(Error::input("--all goes with the formats text, markdown, latex and json"));
    }
    let (mut standings, (solved, checks)) = (Vec::new(), plan_for_named(job, args)?);
    for analysis in &solved {
        let (prepared, mut first) = (job.prepare(analysis)?, None);
        for solver in analysis.solvers() {
            let depth = args.solving.depth.filter(|_| solver.takes_depth());
            match job.solve(&prepared, &Options { solver: Some(solver), depth, ..args.solving.options(&args.sources) })
            {
                Ok(results) => {
                    let comparison = first.as_ref().map(|first| Comparison::new(first, &results, sites));
                    standings.push(Standing::new(&results, sites, comparison.as_ref()));
                    first.get_or_insert(results);
                }
                Err(error) if error.is_limit() => {
                    standings.push(Standing::without_answer(&analysis.name, solver, "passed its limit"))
                }
                Err(_) if solver == Solver::BoundedCallStrings => {
                    standings.push(Standing::without_answer(&analysis.name, solver, "no bound is sufficient"));
                }
                Err(error) => return Err(error),
            }
        }
    }
    job.write(|out, palette| match args.format {
        DiffFormat::Json => report::json::document(out, &json!({"solvers": standings, "checks": checks})),
        format => Sheet::write(out, markup(format, palette), |sheet| {
            report::diff::standings(sheet, &standings)?;
            report::diff::check_tables(sheet, &checks)
        }),
    })?;
    Ok(Outcome::found_if(standings.iter().any(|standing| standing.verdict.is_some()) || any_fails(&checks)))
}
