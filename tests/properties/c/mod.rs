//! Every claim about a C program is true of its compiled run: each value, reaching definition and live variable.

mod generate;
mod places;
mod types;

use std::{collections::BTreeMap, fs, process::Command};

use ipdfa_datalog::{Analysis, Input, Options, Results, Value};
use rayon::prelude::*;

use self::{
    generate::{Generator, Home},
    types::Leaf,
};
use crate::admits;

const CLANGS: [&str; 3] = ["clang-14", "clang-19", "clang-22"];
const VALUES: [&str; 8] = [
    "constants",
    "linear-constants",
    "copy-constants",
    "value-sets",
    "signs",
    "conditional-constants",
    "intervals",
    "parity",
];

const NOBODY: usize = usize::MAX;

/// The run just before a line. All variables lie one after another in one row of bytes.
struct Moment {
    line: usize,
    bytes: Vec<u8>,
    /// For each byte, the line that last wrote it, or 0; and whether it is read before it is next written.
    writers: Vec<usize>,
    live: Vec<bool>,
}

/// Compiles the program in both forms. Returns the IR of the one, and the log of the other.
fn compile_and_run(program: &Generator, clang: &str) -> (String, String) {
    let directory = tempfile::tempdir().unwrap();
    let run = |command: &mut Command| {
        let output = command.current_dir(&directory).output().unwrap();
        assert!(output.status.success(), "{}\n{}", String::from_utf8_lossy(&output.stderr), program.text());
        String::from_utf8(output.stdout).unwrap()
    };
    let files = [("a.c", program.text()), ("log.c", program.logging_text()), ("input", "\x01\x02\x03".repeat(20_000))];
    files.iter().for_each(|(name, text)| fs::write(directory.path().join(name), text).unwrap());
    run(Command::new(clang).args(["-w", "-pthread", "log.c", "-latomic", "-o", "log"]));
    let log =
        run(Command::new(directory.path().join("log")).stdin(fs::File::open(directory.path().join("input")).unwrap()));
    (run(Command::new(clang).args(["-w", "-S", "-emit-llvm", "-g", "a.c", "-o", "-"])), log)
}

fn moments(log: &str, mut writers: Vec<usize>, block: std::ops::Range<usize>) -> Vec<Moment> {
    let rows: Vec<Vec<&str>> = log.lines().map(|row| row.split(' ').collect()).collect();
    let number = |text: &str| text.parse::<usize>().unwrap();
    let range = |row: &[&str]| number(row[2])..number(row[2]) + number(row[3]);
    let mut moments = Vec::new();
    let is_touched = |at: &usize| rows.iter().any(|row| row[0] != "A" && range(row).contains(at));
    let untouched: Vec<usize> = (0..writers.len()).filter(|at| !is_touched(at)).collect();
    // A block's variables are only those parts of it that the program uses.
    untouched.into_iter().filter(|at| block.contains(at)).for_each(|at| writers[at] = NOBODY);
    for row in &rows {
        if row[0] == "A" {
            let bytes =
                (0..row[2].len() / 2).map(|at| u8::from_str_radix(&row[2][2 * at..][..2], 16).unwrap()).collect();
            moments.push(Moment { line: number(row[1]), bytes, writers: writers.clone(), live: Vec::new() });
        } else if row[0] == "W" {
            writers[range(row)].fill(number(row[1]));
        }
    }
    let (mut live, mut later) = (vec![false; writers.len()], moments.iter_mut().rev());
    for row in rows.iter().rev() {
        match row[0] {
            "A" => later.next().unwrap().live = live.clone(),
            kind => live[range(row)].fill(kind == "R"),
        }
    }
    moments
}

/// Whether a variable of the results stands for the leaf. A block's variables go by the type that it seems to have.
fn stands_for(name: &str, leaf: &Leaf, home: Home) -> bool {
    let rest = |own: &String| name.strip_prefix(own.as_str());
    let is_block = |rest: &str| home == Home::Heap && !rest.starts_with(|c: char| c.is_ascii_digit());
    leaf.names.iter().filter_map(rest).any(|it| it.is_empty() || is_block(it))
}

/// The number of claims that were held against the run, or the first that is false.
fn verify(
    name: &str,
    results: &Results,
    leaves: &[(Leaf, Home)],
    moment: &Moment,
    in_main: bool,
) -> Result<usize, String> {
    let wrong = |what: String| Err(format!("{name} before line {}: {what}", moment.line));
    let Some(value) = results.before(&moment.line.to_string()).unwrap() else { return wrong("unreachable".into()) };
    let mut claims = 0;
    for (leaf, home) in
        leaves.iter().filter(|(leaf, home)| leaf.offset < moment.bytes.len() && (in_main || *home != Home::Main))
    {
        let (range, own) = (leaf.offset..leaf.offset + leaf.size, &leaf.names[0]);
        match &value {
            Value::Map(bindings) => {
                let held = moment.bytes[range].iter().rev().fold(0, |value, byte| value << 8 | i128::from(*byte));
                let (spare, signed) = (128 - 8 * leaf.size.min(8), leaf.signed == Some(true));
                let held = if signed { held << spare >> spare } else { held };
                for (_, claim) in
                    bindings.iter().filter(|(name, _)| *home != Home::Heap && stands_for(name, leaf, *home))
                {
                    claims += 1;
                    if !admits(claim, held) {
                        return wrong(format!("`{own}` is {held}, not {claim}"));
                    }
                }
            }
            Value::Set(live) if name == "live-variables" => {
                let is_live = moment.live[range].contains(&true);
                claims += usize::from(is_live);
                if is_live && !live.iter().any(|name| stands_for(name, leaf, *home)) {
                    return wrong(format!("`{own}` is live"));
                }
            }
            Value::Set(definitions) => {
                let definitions = definitions.iter().filter_map(|definition| definition.split_once('@'));
                let lines: Vec<usize> = definitions
                    .filter(|(name, _)| stands_for(name, leaf, *home))
                    .map(|(_, node)| node.split(':').next().unwrap().parse().unwrap_or(0))
                    .collect();
                claims += 1;
                if let Some(line) = moment.writers[range].iter().find(|&line| *line != NOBODY && !lines.contains(line))
                {
                    return wrong(format!("line {line} defines `{own}`"));
                }
            }
            other => panic!("unexpected {other:?}"),
        }
    }
    Ok(claims)
}

/// How many claims of each analysis were true.
fn try_seed(seed: u64) -> Result<BTreeMap<&'static str, usize>, String> {
    let (program, clang) = (Generator::new(seed), CLANGS[seed as usize % CLANGS.len()]);
    let (ir, log) = compile_and_run(&program, clang);
    let input = Input::from_llvm("a.ll", &ir).unwrap();
    let is_merged = input.warnings().iter().any(|warning| warning.contains("<memory>"));
    let (mut leaves, mut writers) = (Vec::new(), Vec::new());
    for variable in &program.variables {
        let (name, size) = (&variable.name, program.types.all[variable.ty].size);
        let own = match variable.home {
            Home::Global => program.types.leaves(variable.ty, writers.len(), vec![name.clone()]),
            Home::Main => program.types.leaves(variable.ty, writers.len(), vec![format!("main.{name}")]),
            Home::Heap => {
                vec![Leaf { offset: writers.len(), size, signed: None, names: vec![format!("heap:{}", variable.line)] }]
            }
        };
        leaves.extend(own.into_iter().map(|leaf| (leaf, variable.home)));
        writers.extend(vec![if variable.home == Home::Global { 0 } else { variable.line }; size]);
    }
    leaves.iter_mut().filter(|_| is_merged).for_each(|(leaf, _)| leaf.names.push("<memory>".to_owned()));
    let (block, _) = leaves.iter().find(|(_, home)| *home == Home::Heap).unwrap();
    let moments = moments(&log, writers, block.offset..block.offset + block.size);
    let count = |name: &'static str| {
        let results = input.analyze(&Analysis::named(name).unwrap(), &Options::default()).unwrap();
        let claims = moments.iter().map(|it| verify(name, &results, &leaves, it, it.line > program.first_line_of_main));
        let numbered =
            || (1..).zip(program.text().lines()).map(|(at, line)| format!("{at:3} {line}\n")).collect::<String>();
        Ok((
            name,
            claims.sum::<Result<_, _>>().map_err(|fault| format!("seed {seed}, {clang}: {fault}\n{}", numbered()))?,
        ))
    };
    VALUES.into_iter().chain(["reaching-definitions", "live-variables"]).map(count).collect()
}

#[test]
#[ignore = "needs clang 14, 19 and 22"]
fn claims_about_c_are_true_of_its_runs() {
    let outcomes: Vec<_> = crate::seeds(90).into_par_iter().map(try_seed).collect();
    let faults: Vec<&String> = outcomes.iter().filter_map(|outcome| outcome.as_ref().err()).collect();
    let headings: Vec<&str> = faults.iter().filter_map(|fault| fault.lines().next()).collect();
    assert!(
        faults.is_empty(),
        "{} of {} fail:\n{}\n\n{}",
        faults.len(),
        outcomes.len(),
        headings.join("\n"),
        faults[0]
    );
    // An analysis that claimed nothing would pass too.
    for name in outcomes[0].as_ref().unwrap().keys() {
        let claims: usize = outcomes.iter().flatten().map(|counts| counts[name]).sum();
        println!("{name}: {claims} claims");
        assert!(claims > 20 * outcomes.len(), "{name} made only {claims} claims");
    }
}
