//! States a flow problem in Rust, and solves it with every solver.

use ipdfa_datalog::{
    Analysis, Confluence, Direction, Fact, FlowProblem, Input, Node, Options, Result, Solver, Transfer, Value,
};

/// The variables that may hold something computed from input.
struct Secrets;

impl FlowProblem for Secrets {
    const DIRECTION: Direction = Direction::Forward;
    const CONFLUENCE: Confluence = Confluence::May;

    fn transfer(&self, node: Node<'_>, transfer: &mut Transfer) {
        let secret = |x| Fact::named("secret", &[x]);
        for assignment in node.assignments() {
            if assignment.is_certain {
                transfer.invalidate(assignment.target);
            }
            if assignment.is_input {
                transfer.generate(secret(assignment.target));
            }
            for source in assignment.sources {
                transfer.flow(secret(source), secret(assignment.target));
            }
        }
    }
}

const PROGRAM: &str = "main() { read key; a := same(key); b := same(1); done: print a, b; }  same(n) { return n; }";

fn main() -> Result<()> {
    let (input, analysis) = (Input::from_toy("key.toy", PROGRAM)?, Analysis::from_problem("secrets", Secrets));
    for solver in analysis.solvers() {
        let mut options = Options::default();
        options.solver = Some(solver);
        let results = input.analyze(&analysis, &options)?;
        let facts = results.before("done")?.expect("the node is reached");
        println!("{solver:20} {facts}");
        // Only the solver that assumes the worst of each call takes `b` for a secret.
        assert_eq!(facts == Value::Set(vec!["secret(a)", "secret(key)"]), solver != Solver::Intraprocedural);
    }
    let explanation = input.why(&analysis, "done", "secret(a)")?;
    assert_eq!(explanation.path[0].text, "read key");
    Ok(())
}

#[test]
fn it_runs() -> Result<()> {
    main()
}
