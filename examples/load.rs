//! Reads a program, runs a shipped analysis and prints its results.
//!
//! `cargo run --example load -- FILE...` takes a toy program, C, a compilation database or a facts directory.

use ipdfa_datalog::{Analysis, Options, Result, Sources};

/// A line for each node that is reached.
fn table(paths: &[String]) -> Result<Vec<String>> {
    let input = Sources::default().load(paths)?;
    // A facts directory has no statements, and brings its own problem.
    let analysis = input.stated_problem().map_or_else(|| Analysis::named("live-variables"), Ok)?;
    let results = input.analyze(&analysis, &Options::default())?;
    Ok(results.nodes().filter_map(|(id, before, _)| Some(format!("{id}: {}", before?))).collect())
}

fn main() -> Result<()> {
    let given: Vec<String> = std::env::args().skip(1).collect();
    let paths = if given.is_empty() { vec!["programs/factorial.toy".to_owned()] } else { given };
    table(&paths)?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

#[cfg(test)]
mod tests {
    /// The table for one of some files.
    fn table_of(files: &[(&str, &str)], given: &str) -> Vec<String> {
        let directory = tempfile::tempdir().unwrap();
        let folder = directory.path().to_str().unwrap();
        files.iter().for_each(|(name, text)| {
            std::fs::write(format!("{folder}/{name}"), text.replace("FOLDER", folder)).unwrap()
        });
        super::table(&[format!("{folder}/{given}")]).unwrap()
    }

    #[test]
    fn a_toy_program() {
        assert!(table_of(&[("p.toy", "x := 1; use: print x")], "p.toy").contains(&"use: {x}".to_owned()));
    }

    #[test]
    fn a_facts_directory() {
        let files = [("Start.facts", "a\n"), ("Edge.facts", "a\tb\n"), ("Gen.facts", "a\tdone\n")];
        assert_eq!(table_of(&files, ""), ["a: {}", "b: {done}"]);
    }

    #[test]
    #[ignore = "needs clang"]
    fn c_by_itself_and_by_a_database() {
        let database = r#"[{"directory": "FOLDER", "file": "a.c", "command": "cc -DNAME=other a.c"}]"#;
        let source = "#ifndef NAME\n#define NAME own\n#endif\nint main(int NAME, char **all) {\n  return NAME;\n}";
        for (given, live) in [("a.c", "5:3: {main.own}"), ("compile_commands.json", "5:3: {main.other}")] {
            let table = table_of(&[("a.c", source), ("compile_commands.json", database)], given);
            assert!(table.contains(&live.to_owned()), "{table:?}");
        }
    }
}
