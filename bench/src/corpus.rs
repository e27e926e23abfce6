//! The analyses on real C, beside the time that clang takes to emit it.

use anyhow::{Result, ensure};

use crate::{
    measure::{Measured, fastest, heading, once},
    programs::{BZIP2, LUA, SQLITE, ZLIB},
    suites::Bench,
};

const CLASSICAL: [&str; 4] =
    ["reaching-definitions", "available-expressions", "live-variables", "very-busy-expressions"];
/// A line of SQLite.
const LINE: &str = "101301";

pub fn run(bench: &Bench) -> Result<()> {
    heading("Real C, from its IR", &["Program", "Work", "Time", "Peak", "Over clang's time"]);
    for program in [BZIP2, ZLIB, LUA, SQLITE] {
        let checkout = program.check_out(&bench.work, "ir")?;
        let clang = fastest(checkout.clang(&program).args(["-S", "-emit-llvm", "-g", "-O0", "-w"]), false)?;
        let files: Vec<_> = checkout.files.iter().map(|it| checkout.folder.join(it).with_extension("ll")).collect();
        let row = |work: &str, it: &Measured| {
            println!("| {} | {work} | {it} | {:.1}× |", program.name, it.seconds / clang.seconds)
        };
        if program.name == SQLITE.name {
            row("clang emits the IR", &clang);
            let load = fastest(bench.product().args(&files).args(["--graph", "calls"]), false)?;
            row("load, and print the call graph", &load);
            for part in [["--at", LINE], ["--procedure", "sqlite3BtreeInsert"]] {
                let chains = fastest(bench.product().args(&files).args(["-a", "use-def"]).args(part), false)?;
                row(&format!("`use-def {}`, {:.1}× the load", part[0], chains.seconds / load.seconds), &chains);
            }
            let list = once(bench.product().arg("list"), false)?.output;
            // A long description goes on in lines that are indented further.
            let lines =
                list.lines().skip(2).take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
            let names = lines.filter_map(|line| line.split_whitespace().next());
            for analysis in names {
                let criterion = ["--criterion", LINE].into_iter().filter(|_| analysis == "slice");
                let count: Vec<_> = ["-a", analysis, "--format", "count"].into_iter().chain(criterion).collect();
                row(&format!("`{analysis}`"), &fastest(bench.product().args(&files).args(count), false)?);
            }
        }
        let classical = CLASSICAL.into_iter().flat_map(|analysis| ["-a", analysis]);
        let diff =
            once(bench.product().arg("diff").args(&files).args(classical).args(["--against", "symbolic"]), true)?;
        ensure!(diff.output.contains("No difference in 4 comparisons"), "the solvers differ on {}", program.name);
        row("`diff --against symbolic`, no difference", &diff);
    }
    Ok(())
}
