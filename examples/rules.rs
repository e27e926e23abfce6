//! Runs a rule file, reads its rows, and asks why one of them holds. The first run compiles the rules with `cargo`.

use ipdfa_datalog::{Analysis, Input, Options, ProofKind, Result};

const PROGRAM: &str = "main() { read x; head: while (x > 0) { x := less(x); } }  less(n) { return n - 1; }";

fn main() -> Result<()> {
    let (input, options) = (Input::from_toy("loop.toy", PROGRAM)?, Options::default());
    let analysis = Analysis::from_rules(concat!(env!("CARGO_MANIFEST_DIR"), "/rules/cookbook/phi.dl"))?;
    assert_eq!(input.analyze(&analysis, &options)?.rows("Phi"), Some(vec![vec!["head".to_owned(), "x".to_owned()]]));

    let explanation = input.why_row(&analysis, "Phi(head, x)", &options)?;
    for step in &explanation.proof {
        println!("{}{}", "  ".repeat(step.depth), step.text);
    }
    let write =
        explanation.proof.iter().find(|step| step.kind == ProofKind::Program && step.text.starts_with("Writes"));
    assert_eq!(write.and_then(|step| step.source.as_ref()).map(|source| &*source.text), Some("x := less(x)"));
    Ok(())
}

#[test]
fn it_runs() -> Result<()> {
    main()
}
