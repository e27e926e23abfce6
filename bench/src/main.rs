//! Runs ipdfa-datalog and its peers side by side, checks that their answers are equal, and prints the ratios.

mod corpus;
mod growth;
mod measure;
mod peers;
mod planting;
mod programs;
mod suites;
mod workloads;

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Parser, ValueEnum};

// The peers get the allocator that the product has.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Cli {
    /// Which suites to run; all of them by default
    suites: Vec<Suite>,
    /// Measure this binary instead of building one
    #[arg(long)]
    binary: Option<PathBuf>,
    /// Use these facts directories for the `peers` and `scale` suites: a small one, then one ten times its size
    #[arg(long, num_args = 2)]
    facts: Vec<PathBuf>,
    /// In the `planting` suite, also run Clang's analyzer, which takes about 40 minutes
    #[arg(long)]
    clang_analyzer: bool,
    /// Run one peer on a facts directory, and print its count
    #[arg(long, num_args = 2, hide = true)]
    peer: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Suite {
    Peers,
    Scale,
    Shapes,
    Taint,
    Startup,
    C,
    Growth,
    Planting,
}

fn main() -> Result<()> {
    let cli = Cli::parse();
    if let [peer, directory] = &cli.peer[..] {
        println!("{}", peers::run(peer, Path::new(directory))?);
        return Ok(());
    }
    let bench = suites::Bench::new(cli.binary, cli.facts)?;
    for suite in if cli.suites.is_empty() { Suite::value_variants() } else { &cli.suites } {
        match suite {
            Suite::Peers => bench.peers(),
            Suite::Scale => bench.scale(),
            Suite::Shapes => bench.shapes(),
            Suite::Taint => bench.taint(),
            Suite::Startup => bench.startup(),
            Suite::C => corpus::run(&bench),
            Suite::Growth => growth::run(&bench),
            Suite::Planting => planting::run(&bench, cli.clang_analyzer),
        }?;
    }
    Ok(())
}
