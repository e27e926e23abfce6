//! The benchmarks on generated inputs.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Result, ensure};

use crate::{
    measure::{Measured, fastest, heading, once},
    workloads::{self, Shape},
};

const HERE: &str = env!("CARGO_MANIFEST_DIR");

pub struct Bench {
    binary: PathBuf,
    pub work: PathBuf,
    /// A facts directory, and one ten times its size.
    facts: Vec<PathBuf>,
}

impl Bench {
    pub fn new(binary: Option<PathBuf>, mut facts: Vec<PathBuf>) -> Result<Self> {
        let (root, work) = (Path::new(HERE).join(".."), Path::new(HERE).join("target/work"));
        fs::create_dir_all(&work)?;
        if binary.is_none() {
            let status = Command::new("cargo")
                .args(["build", "--release", "--target-dir", "target"])
                .current_dir(&root)
                .status()?;
            ensure!(status.success(), "the product did not build");
        }
        for procedures in [400, 4000].into_iter().skip(facts.len()) {
            facts.push(work.join(format!("facts-{procedures}")));
            workloads::facts_directory(procedures, &facts[facts.len() - 1])?;
        }
        Ok(Self { binary: binary.unwrap_or_else(|| root.join("target/release/ipdfa-datalog")), work, facts })
    }

    pub fn product(&self) -> Command {
        Command::new(&self.binary)
    }

    fn count(&self, input: &Path, flags: &[&str]) -> Result<Measured> {
        fastest(self.product().arg(input).args(["--format", "count"]).args(flags), false)
    }

    fn peer(name: &str, facts: &Path) -> Result<Measured> {
        fastest(Command::new(std::env::current_exe()?).args(["--peer", name]).arg(facts), false)
    }

    /// Prints one row for each method, once it is known to give the first one's answer.
    fn compare(title: &str, rows: &[(&str, Measured)]) -> Result<()> {
        let answer = |measured: &Measured| measured.output.split_whitespace().last().unwrap_or_default().to_owned();
        let first = &rows[0].1;
        heading(
            &format!("{title} (count {})", answer(first)),
            &["Method", "Time", "Peak", "Time ratio", "Memory ratio"],
        );
        for (name, measured) in rows {
            ensure!(answer(measured) == answer(first), "{name} counts {}", answer(measured));
            println!("| {name} | {measured} | {} |", measured.against(first));
        }
        Ok(())
    }

    pub fn peers(&self) -> Result<()> {
        let facts = &self.facts[0];
        let mut rows = vec![
            ("`datalog`", self.count(facts, &[])?),
            ("`symbolic`", self.count(facts, &["--solver", "symbolic"])?),
            ("Ascent, bit-set lattice", Self::peer("lattice", facts)?),
            ("Ascent, textbook rules", Self::peer("textbook", facts)?),
        ];
        let compiled = self.work.join("souffle-textbook");
        match Command::new("souffle")
            .args(["-j2", "-o"])
            .arg(&compiled)
            .arg(Path::new(HERE).join("textbook.dl"))
            .status()
        {
            Ok(status) => {
                ensure!(status.success(), "Soufflé could not compile textbook.dl");
                rows.push((
                    "Soufflé, compiled, textbook rules",
                    fastest(Command::new(compiled).args(["-j2", "-F"]).arg(facts), false)?,
                ));
            }
            Err(_) => eprintln!("souffle is not on the PATH, so it is left out"),
        }
        Self::compare("The smaller facts directory", &rows)
    }

    pub fn scale(&self) -> Result<()> {
        let facts = &self.facts[1];
        let rows = [
            ("`datalog`", self.count(facts, &[])?),
            ("`symbolic`", self.count(facts, &["--solver", "symbolic"])?),
            ("Ascent, bit-set lattice", Self::peer("lattice", facts)?),
        ];
        Self::compare("The larger facts directory", &rows)?;
        println!(
            "| `datalog`, over itself on the smaller one | | | {} |",
            rows[0].1.against(&self.count(&self.facts[0], &[])?)
        );
        Ok(())
    }

    pub fn shapes(&self) -> Result<()> {
        let classical = ["-a", "reaching-definitions,available-expressions,live-variables,very-busy-expressions"];
        heading(
            "The four classical analyses on toy programs",
            &["Shape", "Time", "Peak", "A tenth of the size", "Time ratio", "Memory ratio"],
        );
        for (name, shape) in [
            ("One procedure of 100,000 statements", Shape::LongProcedure),
            ("A chain of 10,000 calls", Shape::CallChain),
            ("A recursive cycle of 10,000 procedures", Shape::RecursiveCycle),
            ("A helper with 10,000 callers", Shape::SharedHelper),
        ] {
            let at_size = |size: usize| {
                let path = self.work.join(format!("shape-{}-{size}.toy", shape as u8));
                workloads::shaped(shape, size, &path)?;
                let measured = self.count(&path, &classical)?;
                let check = once(
                    self.product().arg(&path).args(classical).args(["--format", "count", "--solver", "symbolic"]),
                    false,
                )?;
                ensure!(check.output == measured.output, "the solvers differ on {}", path.display());
                Ok(measured)
            };
            let (small, large) = (at_size(1000)?, at_size(10_000)?);
            println!("| {name} | {large} | {:.3} s | {} |", small.seconds, large.against(&small));
        }
        Ok(())
    }

    pub fn taint(&self) -> Result<()> {
        let (program, facts) = (self.work.join("tainted.toy"), self.work.join("taint-facts"));
        workloads::tainted(&program)?;
        once(self.product().arg("facts").arg(&program).args(["-a", "taint", "-o"]).arg(&facts), false)?;
        let rows = [
            ("`datalog`, from the flow facts", self.count(&facts, &[])?),
            ("`datalog`, from the source", self.count(&program, &["-a", "taint"])?),
            ("Ascent, textbook rules, from the flow facts", Self::peer("textbook", &facts)?),
        ];
        Self::compare("`taint` on a toy program of 100,000 statements", &rows)
    }

    pub fn startup(&self) -> Result<()> {
        let (program, rules) = (Path::new(HERE).join("../programs/recursive_available.toy"), self.work.join("own.dl"));
        let cache = self.work.join("cache");
        cache.exists().then(|| fs::remove_dir_all(&cache)).transpose()?;
        let mut with_rules = self.product();
        with_rules.arg(&program).arg("--rules").arg(&rules).env("IPDFA_CACHE", cache);
        let mut after_edit = |text: &str, edit: usize| {
            fs::write(&rules, format!("{text}\nWarns(n, \"{edit}\") <- Start(n);"))?;
            once(&mut with_rules, false)
        };
        let (taint, invariant) =
            (include_str!("../../rules/analyses/taint.dl"), include_str!("../../rules/cookbook/invariant.dl"));
        heading("A textbook program", &["Work", "Time"]);
        for (name, measured) in [
            ("The five default analyses, as a table", fastest(self.product().arg(&program), false)?),
            ("`--rules`, the first build", after_edit(taint, 1)?),
            ("`--rules`, after an edit", after_edit(taint, 2)?),
            ("`--rules`, unchanged", after_edit(taint, 2)?),
            ("`--rules`, a new file that includes `loops.dl`", after_edit(invariant, 1)?),
            ("`--rules`, that after an edit", after_edit(invariant, 2)?),
        ] {
            println!("| {name} | {:.1} ms |", measured.seconds * 1e3);
        }
        Ok(())
    }
}
