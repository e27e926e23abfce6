//! Looks for faults: `cargo run --example check -- FILE...`. C needs clang.

use ipdfa_datalog::{Check, Result};

fn findings(paths: &[String]) -> Result<Vec<String>> {
    let mut check = Check::default();
    check.all = true;
    let report = check.run(paths)?;
    report.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(report
        .findings
        .iter()
        .map(|it| format!("{}:{}: {} [{}]", it.place.file, it.place.line, it.message, it.rule))
        .collect())
}

fn main() -> Result<()> {
    let given: Vec<String> = std::env::args().skip(1).collect();
    let paths = if given.is_empty() { vec!["programs/greet.c".to_owned()] } else { given };
    findings(&paths)?.iter().for_each(|line| println!("{line}"));
    Ok(())
}

#[test]
fn a_toy_program() {
    let found = findings(&["programs/login.toy".to_owned()]).unwrap();
    assert_eq!(found, ["programs/login.toy:7: `granted` may be read before it is written [uninitialized]"]);
}

#[test]
#[ignore = "needs clang"]
fn c() {
    let found = findings(&["programs/greet.c".to_owned()]).unwrap();
    assert!(
        found.contains(&"programs/greet.c:15: a value from outside is run as a command [taint]".to_owned()),
        "{found:?}"
    );
}
