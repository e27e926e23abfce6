//! States a value domain in Rust, and solves it with every solver that takes one.

use ipdfa_datalog::{Analysis, Input, Options, Result, Solver, ValueDomain};

/// A number's last two bits, which wrapping around leaves as they are.
struct ModuloFour;

impl ValueDomain for ModuloFour {
    type Value = i64;

    const IS_FINITE: bool = true;

    fn number(&self, number: i64) -> Option<i64> {
        Some(number.rem_euclid(4))
    }

    fn binary(&self, operator: &str, left: Option<&i64>, right: Option<&i64>) -> Option<i64> {
        match (operator, left, right) {
            ("*", Some(0), _) | ("*", _, Some(0)) => Some(0),
            ("*", Some(a), Some(b)) => self.number(a * b),
            ("+", Some(a), Some(b)) => self.number(a + b),
            ("-", Some(a), Some(b)) => self.number(a - b),
            _ => None,
        }
    }

    fn join(&self, a: &i64, b: &i64) -> Option<i64> {
        (a == b).then_some(*a)
    }
}

const PROGRAM: &str = "main() { read n; a := next(8 * n); b := next(a); done: print a, b; }  next(k) { return k + 1; }";

fn main() -> Result<()> {
    let (input, analysis) = (Input::from_toy("steps.toy", PROGRAM)?, Analysis::from_domain("modulo-four", ModuloFour));
    for solver in analysis.solvers() {
        let mut options = Options::default();
        options.solver = Some(solver);
        let values = input.analyze(&analysis, &options)?.before("done")?.expect("the node is reached").to_string();
        println!("{solver:20} {values}");
        assert_eq!(values, if solver == Solver::Intraprocedural { "{}" } else { "{a=1, b=2}" });
    }
    Ok(())
}

#[test]
fn it_runs() -> Result<()> {
    main()
}
