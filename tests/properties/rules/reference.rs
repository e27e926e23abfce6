//! The meaning of a rule file, from the definition. It has no order of clauses, and no joins.

use std::collections::BTreeSet;

use super::generate::{Atom, Field, File, Literal, Rule, Term, VALUES, VARIABLES};

type Model = Vec<BTreeSet<Vec<Field>>>;

#[derive(Clone, Copy)]
struct Valuation {
    variables: [i64; 5],
    item: i64,
    total: i64,
}

impl Valuation {
    fn number(self, term: &Term) -> i64 {
        match *term {
            Term::Number(number) => number,
            Term::Variable(it) => self.variables[it],
            Term::Next(it) => (self.variables[it] + 1) % VALUES,
            Term::Raised(it) => (self.variables[it] + 1).min(VALUES - 1),
            Term::Item => self.item,
            Term::Total => self.total % VALUES,
            Term::Any | Term::Fact(_) => unreachable!(),
        }
    }

    fn field(self, term: &Term) -> Field {
        match term {
            Term::Fact(parts) => Field::Fact(parts.iter().map(|part| self.number(part)).collect()),
            _ => Field::Number(self.number(term)),
        }
    }

    fn fits(self, term: &Term, field: &Field) -> bool {
        match (term, field) {
            (Term::Any, _) => true,
            (Term::Fact(parts), Field::Fact(numbers)) => {
                parts.len() == numbers.len()
                    && parts.iter().zip(numbers).all(|(part, it)| self.fits(part, &Field::Number(*it)))
            }
            _ => self.field(term) == *field,
        }
    }

    fn count(self, Atom(relation, terms): &Atom, model: &Model) -> usize {
        model[*relation].iter().filter(|row| terms.iter().zip(*row).all(|(term, field)| self.fits(term, field))).count()
    }

    /// The row that a rule derives with these values.
    fn apply(mut self, rule: &Rule, model: &Model) -> Option<Vec<Field>> {
        for literal in &rule.body {
            let holds = match literal {
                Literal::Holds(atoms) => atoms.iter().any(|atom| self.count(atom, model) > 0),
                Literal::Lacks(atom) => self.count(atom, model) == 0,
                Literal::Less(a, b) => self.variables[*a] <= self.variables[*b],
                Literal::Equals(variable, term) => self.variables[*variable] == self.number(term),
                Literal::For(variable, first) => (*first..3).contains(&self.variables[*variable]),
                Literal::Aggregate(function, atom) => {
                    let items = (0..VALUES).flat_map(|item| vec![item; Self { item, ..self }.count(atom, model)]);
                    self.total = match *function {
                        "count" => items.count() as i64,
                        "sum" => items.sum(),
                        "min" => items.min()?,
                        _ => items.max()?,
                    };
                    true
                }
            };
            holds.then_some(())?;
        }
        Some(rule.head.1.iter().map(|term| self.field(term)).collect())
    }
}

pub fn model(file: &File) -> Model {
    let mut model = vec![BTreeSet::new(); file.relations.len()];
    let valuation = |code: i64| Valuation {
        variables: std::array::from_fn(|at| code / VALUES.pow(at as u32) % VALUES),
        item: 0,
        total: 0,
    };
    for stratum in 0..file.relations.len() {
        let (rules, mut earlier) =
            (file.rules.iter().filter(|it| file.relations[it.head.0].stratum == stratum), Vec::new());
        while earlier != model {
            earlier.clone_from(&model);
            for rule in rules.clone() {
                let all = (0..VALUES.pow(VARIABLES.len() as u32)).map(valuation);
                model[rule.head.0].extend(all.filter_map(|it| it.apply(rule, &earlier)));
            }
        }
        for (rows, relation) in model.iter_mut().zip(&file.relations).filter(|it| it.1.stratum == stratum) {
            let is_better =
                |a: &Field, b: &Field| relation.keeps.is_some_and(|keeps| if keeps == "min" { a < b } else { a > b });
            let all = rows.clone();
            rows.retain(|row| !all.iter().any(|other| other[0] == row[0] && is_better(&other[1], &row[1])));
        }
    }
    model
}
