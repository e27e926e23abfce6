//! Plants faults in real C, and counts those that `check` and Clang's analyzer find, and what each says of the original.

mod plants;

use std::{collections::HashSet, fs, process::Command};

use anyhow::{Context, Result};
use regex::Regex;
use serde_json::Value;

use self::plants::{KINDS, Kind, Plant};
use crate::{
    measure::{Measured, heading, once, once_with_messages},
    programs::{Checkout, LIBGIT2, LUA, Program, SQLITE, ZLIB},
    suites::Bench,
};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Fault {
    Freed,
    Null,
    Leak,
    Other,
}

/// A file, a line from 0, and what is reported there.
type Report = (String, usize, Fault);

struct Run {
    reports: HashSet<Report>,
    /// For a report in a callee, the line that calls it.
    callers: HashSet<Report>,
    measured: Measured,
}

struct Subject {
    program: Program,
    untouched: Checkout,
    planted: Checkout,
    plants: Vec<Plant>,
}

fn analyzer(program: &Program, checkout: &Checkout) -> Result<Run> {
    let measured = once_with_messages(checkout.clang(program).args(["--analyze", "--analyzer-output", "text"]))?;
    let warning = Regex::new(r"(?m)^(?:\./)?(\S+?):(\d+):\d+: warning: (.*) \[((?:core|unix)\.\S+)\]$")?;
    let report = |[file, line, message, checker]: [&str; 4]| {
        let fault = match checker {
            "unix.Malloc" if message.contains("leak") => Fault::Leak,
            "unix.Malloc" => Fault::Freed,
            _ if message.to_lowercase().contains("null") => Fault::Null,
            _ => Fault::Other,
        };
        Ok((file.to_owned(), line.parse::<usize>()? - 1, fault))
    };
    let reports = warning.captures_iter(&measured.output).map(|it| report(it.extract().1)).collect::<Result<_>>()?;
    Ok(Run { reports, callers: HashSet::new(), measured })
}

fn check(mut command: Command, program: &Program, checkout: &Checkout, flags: &[&str]) -> Result<Run> {
    command
        .args(["check", "--no-cache"])
        .args(flags)
        .args(&checkout.files)
        .args(["--format", "json", "--"])
        .args(program.flags);
    let measured = once(command.current_dir(&checkout.folder), true)?;
    let output: Value = serde_json::from_str(&measured.output)?;
    let (mut reports, mut callers) = (HashSet::new(), HashSet::new());
    for finding in output["findings"].as_array().context("no findings list")? {
        let fault = match finding["rule"].as_str() {
            Some("use-after-free") => Fault::Freed,
            Some("null-dereference") => Fault::Null,
            Some("leak") => Fault::Leak,
            _ => Fault::Other,
        };
        let report = |it: &Value| Some((it["file"].as_str()?.to_owned(), it["line"].as_u64()? as usize - 1, fault));
        reports.extend(report(finding));
        callers.extend(report(&finding["caller"]));
    }
    Ok(Run { reports, callers, measured })
}

impl Subject {
    fn new(bench: &Bench, program: Program) -> Result<Self> {
        let [untouched, planted] = ["untouched", "planted"].map(|variant| program.check_out(&bench.work, variant));
        let (untouched, planted) = (untouched?, planted?);
        Ok(Self { plants: plants::plant(&program, &planted)?, program, untouched, planted })
    }

    /// A removal counts as found by a report of its kind in its function that the untouched program does not get.
    fn is_found(&self, plant: &Plant, [planted, untouched]: &[Run; 2]) -> bool {
        let (fault, lines) = match plant.kind {
            Kind::Pointer | Kind::Owned => (Fault::Freed, plant.line..plant.line + 1),
            Kind::NullTest => (Fault::Null, plant.line..plant.function.end),
            Kind::Release => (Fault::Leak, plant.function.clone()),
        };
        let mut new =
            planted.reports.difference(&untouched.reports).chain(planted.callers.difference(&untouched.callers));
        new.any(|it| it.0 == self.planted.files[plant.file] && lines.contains(&it.1) && it.2 == fault)
    }

    /// Table cells: how many plants of each kind pass a test.
    fn counts(&self, is_counted: impl Fn(&Plant) -> bool) -> String {
        let count = |kind| self.plants.iter().filter(|it| it.kind == kind && is_counted(it)).count().to_string();
        KINDS.map(count).join(" | ")
    }
}

pub fn run(bench: &Bench, with_clang: bool) -> Result<()> {
    let subjects: Vec<Subject> =
        [ZLIB, LUA, SQLITE, LIBGIT2].into_iter().map(|it| Subject::new(bench, it)).collect::<Result<_>>()?;
    let both = |it: &Subject| Ok([analyzer(&it.program, &it.planted)?, analyzer(&it.program, &it.untouched)?]);
    let theirs: Vec<[Run; 2]> = subjects.iter().filter(|_| with_clang).map(both).collect::<Result<_>>()?;
    let columns = ["Program", "By", "Pointer", "Owned", "Null test", "Release", "Lines reported", "CPU time", "Peak"];
    heading("Planted faults found, and the untouched programs", &columns);
    for (index, subject) in subjects.iter().enumerate() {
        let lines: usize = subject.untouched.read()?.iter().map(Vec::len).sum();
        println!("| {} | planted | {} | of {lines} | | |", subject.program.name, subject.counts(|_| true));
        let row = |name: &str, runs: &[Run; 2]| {
            let (found, Run { reports, measured, .. }) = (subject.counts(|it| subject.is_found(it, runs)), &runs[1]);
            let cost = format!("{:.1} s | {:.0} MB", measured.cpu_seconds, measured.megabytes);
            println!("| | {name} | {found} | {} | {cost} |", reports.len());
        };
        for flags in [&[][..], &["--all"]] {
            let run = |checkout| check(bench.product(), &subject.program, checkout, flags);
            let runs = [run(&subject.planted)?, run(&subject.untouched)?];
            row(&format!("`{}`", [&["check"], flags].concat().join(" ")), &runs);
            let missed = subject.plants.iter().filter(|it| !subject.is_found(it, &runs));
            let line = |it: &Plant| format!("{}:{} {:?}\n", subject.planted.files[it.file], it.line + 1, it.kind);
            fs::write(subject.planted.folder.join("missed.txt"), missed.map(line).collect::<String>())?;
        }
        theirs.get(index).inspect(|runs| row("Clang's analyzer", runs));
    }
    Ok(())
}
