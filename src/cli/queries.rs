//! `why`, `check` and `facts`.

use std::{fs, io, path::Path};

use itertools::Itertools;

use super::{
    Outcome,
    args::{Check, CheckFormat, Facts, Why, WhyFormat},
    files,
    load::Job,
};
use crate::{
    engine::{Analysis, Definition},
    error::{Error, Result, counted},
    program::{Language, Side},
    query,
    report::{self, facts::Files},
};

pub fn why(args: &Why) -> Result<Outcome> {
    let job = Job::load(&args.sources)?;
    let (analysis, program) = (job.one_analysis("why")?, &job.input.program);
    let sites = program.find_sites(&args.at)?;
    // Of the nodes on one line of C, the first has the line's `in` and the last its `out`.
    let (site, side) = if args.out { (sites[sites.len() - 1], Side::Out) } else { (sites[0], Side::In) };
    let prepared = job.prepare(&analysis)?;
    let explain = || prepared.why(site, side, &args.fact, &args.sources.options());
    let explanation = job.monitor.phase("find the path".into(), explain, |found| counted(found.path.len(), "step"))?;
    job.write(|out, palette| match args.format {
        WhyFormat::Text => report::text::explanation(out, &explanation, palette),
        WhyFormat::Json => report::json::explanation(out, &analysis.name, &program.sites[site].id, &explanation),
    })?;
    Ok(Outcome::Done)
}

pub fn check(args: &Check) -> Result<Outcome> {
    let job = Job::load_for_checkers(&args.sources)?;
    let (program, catalog) = (&job.input.program, &job.catalog);
    if program.language == Language::Facts {
        return Err(Error::input("`check` needs a program, and a facts directory has only a graph"));
    }
    let named: Vec<Analysis> =
        args.sources.analyses.iter().unique().map(|name| catalog.find_checker(name)).try_collect()?;
    let mut checkers = catalog.with_own(named.clone());
    // A given file that another reads need not report anything itself.
    let is_read = |it: &Analysis| catalog.own.iter().flat_map(Analysis::dependencies).any(|other| other.is(it));
    let is_silent = |it: &Analysis| it.rule_file().is_some_and(|file| !file.has_findings());
    checkers.retain(|it| named.iter().any(|other| other.is(it)) || !(is_silent(it) && is_read(it)));
    let states = |it: &Analysis, setting| it.rule_file().is_some_and(|file| file.states(setting));
    if named.is_empty() || args.all {
        // A file of the user's adds to the built-in checkers, or replaces the one of its name.
        let runs = |it: &&Analysis| !states(it, "RunsWhenAsked") && (args.all || !states(it, "RunsWithAll"));
        let built_in = catalog.checkers.iter().filter(runs).cloned();
        checkers = checkers.into_iter().chain(built_in).unique_by(|checker| checker.name.clone()).collect();
    }
    let is_left = |it: &&Analysis| {
        named.is_empty() && states(it, "RunsWithAll") && checkers.iter().all(|own| own.name != it.name)
    };
    let further = catalog.checkers.iter().filter(is_left).count();
    job.check_criterion(&checkers);
    let sites = job.sites(&[], &args.procedure)?;
    let find = || query::check::check(&job.input, &checkers, &args.sources.options());
    let mut checked = job.monitor.phase("check".into(), find, |it| counted(it.findings.len(), "finding"))?;
    let is_wanted = |it: &query::finding::Finding| {
        [it.site]
            .into_iter()
            .chain(it.caller.as_ref().map(|call| call.site))
            .any(|site| sites.binary_search(&site).is_ok())
    };
    checked.findings.retain(is_wanted);
    checked.unconfirmed.retain(is_wanted);
    let coverage = query::check::Coverage::new(program, &sites, &checked, further);
    let is_found = !checked.findings.is_empty();
    let findings =
        checked.findings.into_iter().chain(checked.unconfirmed.into_iter().filter(|_| args.unconfirmed)).collect_vec();
    match args.format {
        CheckFormat::Text => job.write(|out, palette| report::findings::text(out, &findings, &coverage, palette)),
        CheckFormat::Json => job.write(|out, _| report::findings::json(out, &findings, &coverage, &program.warnings)),
        CheckFormat::Sarif => {
            job.write(|out, _| report::sarif::write(out, &checkers, &findings, &coverage, &program.warnings))
        }
        CheckFormat::Html => {
            let page = report::html::findings(program, &findings)?;
            job.write(|out, _| page.write(out))
        }
    }?;
    job.finish(());
    Ok(Outcome::found_if(is_found))
}

pub fn facts(args: &Facts) -> Result<Outcome> {
    let job = Job::load(&args.sources)?;
    let contents = if args.sources.analyses.is_empty() && args.sources.rules.is_empty() && job.input.stated.is_none() {
        report::facts::of_program(&job.input.with_arms().program)
    } else {
        let analysis = job.one_analysis("facts")?;
        let prepared = job.prepare(&analysis)?;
        let (program, derived) = (&prepared.input.program, prepared.sets.and_then(|sets| sets.derived));
        match (&analysis.definition, derived) {
            (Definition::Stated(transfers), _) => report::facts::of_problem(program, &analysis.name, transfers),
            (Definition::Rules(_), Some(derived)) => {
                report::facts::of_problem(program, &analysis.name, &derived.transfers)
            }
            _ => {
                let error = Error::input(format!("`{}` is not a problem of gen, kill and flow facts", analysis.name));
                return Err(
                    error.help("only an analysis whose rule file states `Analysis(...)` can be written as facts")
                );
            }
        }
    };
    contents.warnings.iter().for_each(files::warn);
    let directory = args.sources.output.as_deref().expect("clap requires it");
    write_directory(directory, &contents).map_err(|error| files::failed("write", directory, &error))?;
    Ok(Outcome::Done)
}

/// Writes all files aside first, so that a failure leaves the directory as it was.
fn write_directory(directory: &Path, files: &Files) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let staging = tempfile::tempdir_in(directory)?;
    files.contents.iter().try_for_each(|(name, text)| fs::write(staging.path().join(name), text))?;
    // What an export of the other kind left would be read along with this one.
    for stale in report::facts::all_file_names().filter(|name| !files.contents.contains_key(name)) {
        fs::remove_file(directory.join(stale))
            .or_else(|e| if e.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(e) })?;
    }
    files.contents.keys().try_for_each(|name| fs::rename(staging.path().join(name), directory.join(name)))
}
