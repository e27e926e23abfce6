//! `ipdfa-datalog check` and `unmodelled`.

use std::{io::Write, path::Path};

use itertools::Itertools;

use super::{
    Outcome,
    args::{Check, CheckFormat, Sources, TestFormat, Unmodelled, markup},
    load::{self, Setup},
};
use crate::{
    check::{
        baseline::Baseline,
        run::{Request, Run},
        survey::Survey,
    },
    engine::{Analysis, Catalog},
    error::{Error, Result},
    project::{
        build,
        listing::Listing,
        read,
        settings::{self, Settings},
    },
    report::{self, sheet::Sheet},
    system::{files, output, terminal},
};

pub fn run(args: &Check) -> Result<Outcome> {
    let (sources, mut setup) = (&args.sources, Setup::new(&args.sources)?);
    let is_listed = args.build.is_none() && sources.is_c();
    let listing = is_listed.then(|| Listing::of(&sources.files, setup.encoding)).transpose()?;
    let settings = read::settings(&sources.files, listing.as_ref(), &sources.for_project(setup.encoding))?;

    output::protect(&settings.rules);
    let is_given = |path: &Path| sources.rules.iter().any(|it| files::real_path(it) == files::real_path(path));
    let (trusted, withheld): (Vec<_>, Vec<_>) =
        settings.rules.iter().filter(|it| !is_given(it)).partition(|_| args.trust_rules);
    setup.add_rules(&sources.rules.iter().chain(trusted).cloned().collect_vec(), sources)?;
    let baseline_path = args.baseline.as_deref().or(settings.baseline.as_deref()).filter(|_| !args.no_baseline);
    let request = Request {
        checkers: named_checkers(args, &settings, &setup.catalog)?,
        all: args.all || settings.all && sources.analyses.is_empty(),
        procedures: args.procedure.clone(),
        exclude: args.exclude.clone(),
        baseline: read_baseline(args, baseline_path)?,
        updates_baseline: args.update_baseline,
        lists_unconfirmed: args.unconfirmed,
        only_reads: false,
        options: sources.options(),
    };
    sources.refuse_to_overwrite()?;

    let record = |command: &String| build::list(command, args.save_database.as_deref());
    let listing = listing.or(args.build.as_ref().map(record).transpose()?);
    let run = Run { request, catalog: &setup.catalog, settings: &settings, monitor: &setup.monitor };
    let mut survey = match listing {
        Some(listing) => run.on_project(listing, &sources.files, &sources.for_project(setup.encoding)),
        None => run.on_program(sources.read_single(true, &setup)?, &sources.files[0]),
    }?;
    load::check_criterion(sources, &survey.checkers);
    survey.warnings.extend(withheld.iter().map(|path| {
        let (path, file) = (path.display(), settings::NAME);
        format!("{path}, which {file} names, is not run: a rule file is code, and needs --trust-rules")
    }));
    survey.warnings.extend(report::sarif::warning(&survey).filter(|_| args.format == CheckFormat::Sarif));
    survey.warnings.iter().for_each(terminal::warn);
    load::tell_notes(&survey.notes);
    load::tell_notes(&setup.catalog.idle_rules());

    sources.refuse_to_overwrite()?;
    if let Some((path, updated)) = baseline_path.zip(survey.progress.as_ref().and_then(|it| it.updated.as_ref())) {
        let mut text = Vec::new();
        let written = report::json::document(&mut text, updated);
        let written = written.and_then(|()| output::replace(path, |file| file.write_all(&text)));
        written.map_err(|error| files::failed("write", path, &error))?;
    }
    write(args, &survey)?;
    Ok(match survey.findings.iter().any(|it| it.is_confirmed()) && !args.update_baseline {
        false if !survey.coverage.skipped.is_empty() => Outcome::Incomplete,
        is_found => Outcome::found_if(is_found),
    })
}

pub fn unmodelled(Unmodelled { sources, format }: &Unmodelled) -> Result<Outcome> {
    if !sources.is_c() {
        return Err(Error::input("`unmodelled` needs C: sources, LLVM IR, a compile_commands.json or its folder"));
    }
    let setup = Setup::new(sources)?;
    let (listing, given) = (Listing::of(&sources.files, setup.encoding)?, sources.for_project(setup.encoding));
    let settings = read::settings(&sources.files, Some(&listing), &given)?;
    let request = Request { only_reads: true, ..Request::default() };
    let survey = Run { request, catalog: &setup.catalog, settings: &settings, monitor: &setup.monitor }.on_project(
        listing,
        &sources.files,
        &given,
    )?;
    survey.coverage.skipped.iter().for_each(|it| terminal::warn(format!("{} is not read: {}", it.file, it.reason)));
    sources.refuse_to_overwrite()?;
    output::write(sources.output.as_deref(), |out, _| {
        report::findings::unmodelled(out, &survey, *format == TestFormat::Json)
    })?;
    Ok(if survey.coverage.skipped.is_empty() { Outcome::found_if(false) } else { Outcome::Incomplete })
}

/// The findings in these sources, whatever a project's settings say.
pub fn survey(request: Request, sources: &Sources, setup: &Setup) -> Result<Survey> {
    let run = Run { request, catalog: &setup.catalog, settings: &Settings::default(), monitor: &setup.monitor };
    match sources.is_c() {
        true => run.on_project(
            Listing::of(&sources.files, setup.encoding)?,
            &sources.files,
            &sources.for_project(setup.encoding),
        ),
        false => run.on_program(sources.read_single(true, setup)?, &sources.files[0]),
    }
}

/// Those of the command line, or else those of the settings.
fn named_checkers(args: &Check, settings: &Settings, catalog: &Catalog) -> Result<Vec<Analysis>> {
    if !args.sources.analyses.is_empty() {
        return args.sources.analyses.iter().map(|name| catalog.find_checker(name)).collect();
    }
    let mut named = Vec::new();
    for name in &settings.checkers {
        match catalog.find_checker(name.get_ref()) {
            Ok(checker) => named.push(checker),
            // Its file is not trusted, and has a warning of its own.
            Err(_) if settings.rule_names().contains(name.get_ref()) => {}
            Err(error) => return Err(settings.locate(error, name.span())),
        }
    }
    // Each rule file that is given runs, whichever checkers the settings name.
    let reports = |it: &&Analysis| it.rule_file().is_some_and(|file| file.has_findings());
    named.extend(catalog.own.iter().filter(reports).filter(|_| !settings.checkers.is_empty()).cloned());
    Ok(named)
}

fn read_baseline(args: &Check, path: Option<&Path>) -> Result<Option<Baseline>> {
    let Some(path) = path else {
        let error = Error::input("--update-baseline has no baseline to write");
        return if args.update_baseline {
            Err(error.help("name it with --baseline, or in ipdfa.toml"))
        } else {
            Ok(None)
        };
    };
    let is_it = |other: &Path| files::real_path(other) == files::real_path(path);
    if args.sources.output.iter().chain(&args.save_database).any(|it| is_it(it)) {
        let error = Error::input(format!("the output would overwrite the baseline {}", path.display()));
        return Err(error.help("--update-baseline keeps what it has, and adds the new findings"));
    }
    match (path.exists() || path == Path::new("-"), args.update_baseline) {
        (_, true) if !path.is_file() && (path.exists() || path == Path::new("-")) => {
            Err(Error::input(format!("cannot update {}: it is not an ordinary file", files::name_of(path))))
        }
        (true, _) => Baseline::parse(&files::name_of(path), &files::read_text(path, None)?).map(Some),
        (false, true) => Ok(Some(Baseline::default())),
        (false, false) => {
            Err(Error::input(format!("cannot read the baseline {}: there is no such file", path.display()))
                .help("--update-baseline makes it"))
        }
    }
}

fn write(args: &Check, survey: &Survey) -> Result<()> {
    let page = (args.format == CheckFormat::Html).then(|| report::html::findings(survey)).transpose()?;
    output::write(args.sources.output.as_deref(), |out, palette| match (&page, args.format) {
        (Some(page), _) => page.write(out),
        (_, CheckFormat::Json) => report::findings::json(out, survey),
        (_, CheckFormat::Sarif) => report::sarif::write(out, survey),
        (_, format @ (CheckFormat::Markdown | CheckFormat::Latex)) => {
            Sheet::write(out, markup(format, palette), |sheet| report::findings::tables(sheet, survey))
        }
        _ => report::findings::text(out, survey, palette),
    })
}
