//! `Before` and `After`. Another analysis's result may have billions of rows, so these are no tables: each atom
//! becomes a question for the runtime, which is asked with whatever the rule has bound by then.

use super::{
    clauses::{Step, Term},
    code::{Code, rust},
};

/// The constant that stands for an analysis in the code. Its value is known once the unused rules are dropped.
pub fn constant(analysis: &str) -> String {
    analysis.bytes().fold("__ANALYSIS_".to_owned(), |name, byte| name + &format!("{byte:02X}"))
}

/// The steps that go through the rows of one atom. `point` is the name of a `lookup::Point`.
pub fn steps(analysis: &str, point: &str, node: &Term, fact: &Term) -> Vec<Step> {
    let mut steps = Vec::new();
    let at = node.value().unwrap_or_else(|| {
        steps.push(Step::For(rust!("__node"), rust!("lookup::nodes()")));
        steps.extend(node.matching(&rust!("__node")));
        rust!("__node")
    });
    let point = rust!("$, lookup::Point::$, $", constant(analysis), point, at);
    if let Some(fact) = fact.value() {
        steps.push(Step::If(rust!("lookup::holds($, $)", point, fact)));
        return steps;
    }
    let about = match fact {
        Term::Fact(kind, parts) => {
            parts.iter().zip(&kind.columns).filter(|it| *it.1 == "Var").find_map(|it| it.0.value())
        }
        _ => None,
    };
    let about = about.map_or(rust!("None"), |variable| rust!("Some($)", variable));
    steps.push(Step::For(rust!("__fact"), rust!("lookup::facts($, $)", point, about)));
    steps.extend(fact.matching(&rust!("__fact")));
    steps
}

/// The step that is passed if there is no way to pass these.
pub fn none_of(steps: &[Step]) -> Step {
    Step::If(rust!("'__search: { $ true }", Step::nest(steps, rust!("break '__search false;"))))
}
