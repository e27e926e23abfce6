//! The command line, as users run it. Tests marked `ignore` need clang, Graphviz or LaTeX; `.ci/run` runs them too.

#[cfg(unix)]
mod builds;
mod c;
mod cache;
mod checkers;
mod clang;
mod classroom;
mod compilers;
mod confidence;
mod contracts;
mod datalog;
mod errors;
mod examples;
mod facts;
mod formats;
mod input;
mod language;
mod lattices;
#[cfg(unix)]
mod manual;
#[cfg(target_os = "linux")]
mod model;
mod notation;
mod paths;
mod pictures;
mod projects;
mod proofs;
mod rules;
#[cfg(unix)]
mod safety;
mod scale;
mod settings;
mod shipped;
mod statements;
mod testing;
mod triage;
mod values;

use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// Kept between runs, so that crepe is built once.
const RULE_CACHE: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/rule-cache");

struct Outcome {
    status: i32,
    out: String,
    err: String,
}

/// The command, with arguments split as a shell would, to run from the top of the repository.
fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ipdfa-datalog"));
    command.args(shlex::split(arguments).unwrap()).current_dir(ROOT).env("IPDFA_CACHE", RULE_CACHE);
    command
}

fn finish(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code().unwrap_or_else(|| panic!("killed: {err}")), out, err }
}

fn run(arguments: &str) -> Outcome {
    finish(&mut command(arguments))
}

/// Runs with a toy program on standard input.
fn run_on(program: impl Into<Vec<u8>>, arguments: &str) -> Outcome {
    finish(command(arguments).write_stdin(program))
}

impl Outcome {
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.status, 0, "{}{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    fn json(self) -> Value {
        assert!(self.status <= 1, "{}", self.err);
        serde_json::from_str(&self.out).unwrap()
    }

    #[track_caller]
    fn fails(self, status: i32, fragments: &[&str]) {
        assert_eq!((self.status, self.out.as_str()), (status, ""), "{}", self.err);
        fragments.iter().for_each(|fragment| assert!(self.err.contains(fragment), "no {fragment:?} in:\n{}", self.err));
    }

    /// The first analysis's value on one side of a node.
    #[track_caller]
    fn value(self, id: &str, side: &str) -> Value {
        nodes(&self.json()).iter().find(|node| node["id"] == id).unwrap_or_else(|| panic!("no node {id}"))[side].clone()
    }

    /// Each row of each printed relation, as `Name column column`.
    #[track_caller]
    fn rows(self) -> Vec<String> {
        let (report, mut rows) = (self.json(), Vec::new());
        for relation in report["relations"].as_array().unwrap() {
            for row in relation["rows"].as_array().unwrap() {
                let fields = [&relation["name"]].into_iter().chain(row.as_array().unwrap());
                let texts: Vec<_> = fields.map(|it| it.as_str().map_or(it.to_string(), str::to_owned)).collect();
                rows.push(texts.join(" "));
            }
        }
        rows
    }

    /// The line and rule of each finding.
    #[track_caller]
    fn findings(self) -> Vec<(u64, String)> {
        let describe = |finding: &Value| {
            assert_eq!(finding["path"].as_array().unwrap().last().unwrap()["line"], finding["line"]);
            (finding["line"].as_u64().unwrap(), finding["rule"].as_str().unwrap().to_owned())
        };
        self.json()["findings"].as_array().unwrap().iter().map(describe).collect()
    }

    /// As `findings`, with the faults that are listed under one, and in the order of the source.
    #[track_caller]
    fn faults(self) -> Vec<(u64, String)> {
        let mut all = Vec::new();
        for finding in self.json()["findings"].as_array().unwrap() {
            let places = [finding].into_iter().chain(finding["also"].as_array().into_iter().flatten());
            all.extend(places.map(|it| (it["line"].as_u64().unwrap(), finding["rule"].as_str().unwrap().to_owned())));
        }
        all.sort();
        all
    }
}

fn nodes(report: &Value) -> &Vec<Value> {
    report["results"][0]["nodes"].as_array().unwrap()
}

/// C functions on one line, which have nothing to do with the rest of a program.
fn padding(count: usize) -> String {
    (0..count).map(|at| format!("int pad{at}(int n) {{ n++; n++; n++; n++; n++; return n; }} ")).collect()
}

/// A new directory with these files.
fn scratch(files: &[(&str, &str)]) -> TempDir {
    let directory = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(directory.path().join(name), text).unwrap());
    directory
}

fn run_in(directory: &TempDir, arguments: &str) -> Outcome {
    finish(command(arguments).current_dir(directory))
}

/// The files with this extension in a folder of the repository, relative to its top.
fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let names = std::fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|entry| entry.unwrap().file_name());
    let mut files: Vec<_> = names
        .map(|name| Path::new(folder).join(name))
        .filter(|path| path.extension().is_some_and(|it| it == extension))
        .collect();
    files.sort();
    assert!(!files.is_empty());
    files
}

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(ROOT).join(path)).unwrap()
}
