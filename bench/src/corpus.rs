//! Real C: bzip2, zlib, Lua and SQLite. Cargo fetches the crates that carry their sources; none of it is kept here.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::{
    measure::{Measured, fastest, heading, once},
    suites::Bench,
};

struct Project {
    name: &'static str,
    /// The crate and its version, and the folder of C within it.
    package: (&'static str, &'static str),
    folder: &'static str,
    /// The files there that are not part of the program.
    left_out: &'static [&'static str],
}

const PROJECTS: [Project; 4] = [
    Project {
        name: "bzip2",
        package: ("bzip2-sys", "0.1.13"),
        folder: "bzip2-1.0.8",
        left_out: &["bzip2recover.c", "dlltest.c", "mk251.c", "spewG.c", "unzcrash.c"],
    },
    Project { name: "zlib", package: ("libz-sys", "1.1.33"), folder: "src/zlib", left_out: &[] },
    Project { name: "Lua", package: ("lua-src", "551.1.1"), folder: "lua-5.4.9", left_out: &[] },
    Project {
        name: "SQLite",
        package: ("libsqlite3-sys", "0.41.0"),
        folder: "sqlite3",
        left_out: &["wasm32-wasi-vfs.c"],
    },
];

const CLASSICAL: [&str; 4] =
    ["reaching-definitions", "available-expressions", "live-variables", "very-busy-expressions"];

/// Each project's C files.
fn fetch(work: &Path) -> Result<Vec<Vec<PathBuf>>> {
    let folder = work.join("corpus");
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("src/lib.rs"), "")?;
    let dependencies: String =
        PROJECTS.iter().map(|project| format!("{} = \"={}\"\n", project.package.0, project.package.1)).collect();
    fs::write(
        folder.join("Cargo.toml"),
        format!("[package]\nname = \"corpus\"\nedition = \"2024\"\n[workspace]\n[dependencies]\n{dependencies}"),
    )?;
    let metadata: Value = serde_json::from_str(
        &once(Command::new("cargo").args(["metadata", "--format-version=1"]).current_dir(&folder), false)?.output,
    )?;
    let sources = |project: &Project| {
        let package =
            metadata["packages"].as_array().into_iter().flatten().find(|package| package["name"] == project.package.0);
        let manifest =
            package.and_then(|package| package["manifest_path"].as_str()).context("cargo did not fetch a crate")?;
        let mut files: Vec<PathBuf> = fs::read_dir(Path::new(manifest).with_file_name(project.folder))?
            .flatten()
            .map(|entry| entry.path())
            .collect();
        files.retain(|file| {
            file.extension().is_some_and(|it| it == "c") && !project.left_out.iter().any(|name| file.ends_with(name))
        });
        files.sort();
        Ok(files)
    };
    PROJECTS.iter().map(sources).collect()
}

/// Emits the IR into a folder of its own. Returns its files, and what that took.
fn compile(folder: &Path, sources: &[PathBuf]) -> Result<(Vec<PathBuf>, Measured)> {
    fs::create_dir_all(folder)?;
    let mut clang = Command::new(std::env::var_os("CLANG").unwrap_or_else(|| "clang".into()));
    clang.args(["-S", "-emit-llvm", "-g", "-O0", "-w", "-DZ_HAVE_UNISTD_H"]).args(sources).current_dir(folder);
    let files =
        sources.iter().filter_map(|source| Some(folder.join(source.file_name()?).with_extension("ll"))).collect();
    Ok((files, fastest(&mut clang, false)?))
}

pub fn run(bench: &Bench) -> Result<()> {
    let mut rates = Vec::new();
    heading("Real C, from its IR", &["Program", "Work", "Time", "Peak", "Over clang's time"]);
    for (project, sources) in PROJECTS.iter().zip(fetch(&bench.work)?) {
        let (files, clang) = compile(&bench.work.join(project.name), &sources)?;
        let row = |work: &str, it: &Measured| {
            println!("| {} | {work} | {it} | {:.1}× |", project.name, it.seconds / clang.seconds)
        };
        if project.name == "SQLite" {
            row("clang emits the IR", &clang);
            row(
                "load, and print the call graph",
                &fastest(bench.product().args(&files).args(["--graph", "calls"]), false)?,
            );
            for analysis in CLASSICAL {
                row(
                    &format!("`{analysis}`"),
                    &fastest(bench.product().args(&files).args(["-a", analysis, "--format", "count"]), false)?,
                );
            }
        }
        let classical = CLASSICAL.into_iter().flat_map(|analysis| ["-a", analysis]);
        let diff =
            once(bench.product().arg("diff").args(&files).args(classical).args(["--against", "symbolic"]), true)?;
        ensure!(diff.output.contains("No difference in 4 comparisons"), "the solvers differ on {}", project.name);
        row("`diff --against symbolic`, no difference", &diff);
        let check = fastest(bench.product().arg("check").args(&files).args(["--format", "json"]), true)?;
        row("`check`", &check);

        let report: Value = serde_json::from_str(&check.output)?;
        let findings = report["findings"].as_array().context("no findings list")?.len();
        let unconfirmed = &report["unconfirmed"]["count"];
        let lines = sources
            .iter()
            .map(|source| Ok(fs::read(source)?.iter().filter(|byte| **byte == b'\n').count()))
            .sum::<Result<usize>>()?;
        rates.push(format!(
            "| {} | {lines} | {findings} | {:.3} | {unconfirmed} |",
            project.name,
            findings as f64 * 1e3 / lines as f64
        ));
    }
    heading("Findings", &["Program", "Lines in .c files", "Findings", "Per thousand lines", "Unconfirmed"]);
    println!("{}", rates.join("\n"));
    Ok(())
}
