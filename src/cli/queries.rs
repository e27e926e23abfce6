//! `why` and `facts`.

use std::{fs, io, path::Path};

use itertools::Itertools;

use super::{
    Outcome,
    args::{Facts, Why, WhyFormat, markup},
    check,
    load::{Job, Setup},
};
use crate::{
    check::{explanation, run::Request},
    engine::{Definition, Options},
    error::{Error, Result, counted},
    program::{Side, SiteId},
    query::path::Explanation,
    report::{self, facts::Files},
    system::{files, output, terminal},
};

pub fn why(args: &Why) -> Result<Outcome> {
    if let (Some(at), None) = (&args.at, &args.fact) {
        return why_found(args, at);
    }
    let job = Job::load(&args.sources)?;
    let (analysis, program) = (job.one_analysis("why")?, &job.input.program);
    // Of the nodes on one line of C, the first has the line's `in` and the last its `out`.
    let point = |sites: Vec<SiteId>| if args.out { (sites[sites.len() - 1], Side::Out) } else { (sites[0], Side::In) };
    let point = args.at.as_ref().map(|id| program.find_sites(id)).transpose()?.map(point);
    let (prepared, options) = (job.prepare(&analysis)?, Options { limit: args.limit, ..args.sources.options() });
    let wanted = args.row.as_ref().or(args.fact.as_ref()).expect("clap requires one");
    let explain = || match point {
        Some((site, side)) => prepared.why(site, side, wanted, &options),
        None if args.row.is_none() && !wanted.trim_start().starts_with(char::is_uppercase) => {
            Err(Error::input("--fact needs a point").help("name the node with --at, or ask for a row with --row"))
        }
        None => prepared.why_row(wanted, &options),
    };
    let size = |found: &Explanation| counted(found.path.len() + found.proof.len(), "step");
    let explanation = job.monitor.phase("find the path".into(), explain, size)?;
    let id = point.map(|(site, _)| program.sites[site].id.as_str());
    job.write(|out, palette| match args.format {
        WhyFormat::Json => report::json::explanation(out, &analysis.name, id, &explanation),
        format => report::text::explanation(out, markup(format, palette), program, &explanation),
    })?;
    Ok(Outcome::Done)
}

/// Explains what a checker finds at a node.
fn why_found(args: &Why, at: &str) -> Result<Outcome> {
    let (sources, mut setup) = (&args.sources, Setup::new(&args.sources)?);
    setup.add_rules(&sources.rules, sources)?;
    let own = setup.catalog.own.iter().filter(|it| it.rule_file().is_some_and(|file| file.has_findings()));
    let named = sources.analyses.iter().map(|name| setup.catalog.find_checker(name).ok());
    let Ok(Some(checker)) = named.chain(own.filter(|_| sources.analyses.is_empty()).cloned().map(Some)).exactly_one()
    else {
        return Err(Error::input("`why --at` needs --fact, or one checker").help("name a checker with -a or --rules"));
    };
    let request = Request {
        checkers: vec![checker.clone()],
        lists_unconfirmed: true,
        options: sources.options(),
        ..Request::default()
    };
    let survey = check::survey(request, sources, &setup)?;
    sources.refuse_to_overwrite()?;
    survey.warnings.iter().for_each(terminal::warn);
    let (program, sites) = (&survey.outline, survey.outline.find_sites(at)?);
    let explanation = explanation::of_findings(&survey, &checker.name, &sites);
    output::write(sources.output.as_deref(), |out, palette| match args.format {
        WhyFormat::Json => {
            report::json::explanation(out, &checker.name, Some(&program.sites[sites[0]].id), &explanation)
        }
        format => report::text::explanation(out, markup(format, palette), program, &explanation),
    })?;
    Ok(Outcome::Done)
}

pub fn facts(args: &Facts) -> Result<Outcome> {
    let job = Job::load(&args.sources)?;
    let contents = if args.sources.analyses.is_empty() && args.sources.rules.is_empty() && job.input.stated.is_none() {
        report::facts::of_program(&job.input.with_arms().program)
    } else {
        let analysis = job.one_analysis("facts")?;
        let prepared = job.prepare(&analysis)?;
        match (&analysis.definition, prepared.transfers()) {
            (Definition::Stated(_) | Definition::Rules(_), Some(transfers)) => {
                report::facts::of_problem(&prepared.input.program, &analysis.name, transfers)
            }
            _ => {
                let error = Error::input(format!("`{}` is not a problem of gen, kill and flow facts", analysis.name));
                return Err(
                    error.help("only an analysis whose rule file states `Analysis(...)` can be written as facts")
                );
            }
        }
    };
    contents.warnings.iter().for_each(terminal::warn);
    let directory = args.sources.output.as_deref().expect("clap requires it");
    report::facts::all_file_names().try_for_each(|name| output::refuse_input(&directory.join(name)))?;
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
