//! Random stratified rule files over a few small numbers.

use std::fmt;

use fastrand::Rng;

/// Every value is below this.
pub const VALUES: i64 = 4;
/// Atoms bind the first three, an equation the fourth, and a recursive `min` or `max` column the last.
pub const VARIABLES: [&str; 5] = ["x", "y", "z", "w", "d"];
/// How many relations are only listed.
pub const GIVEN: usize = 4;
const DERIVED: usize = 10;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    Number(i64),
    /// `One(a)` or `Two(a, b)`.
    Fact(Vec<i64>),
}

#[derive(Clone)]
pub struct Relation {
    /// Whether each column holds facts.
    pub columns: Vec<bool>,
    /// `min` or `max`, of the last column.
    pub keeps: Option<&'static str>,
    pub stratum: usize,
}

#[derive(Clone)]
pub enum Term {
    Any,
    Number(i64),
    Variable(usize),
    /// One more, and round to zero.
    Next(usize),
    /// One more, up to the greatest value.
    Raised(usize),
    /// The variable that an aggregate is over, and the aggregate's result.
    Item,
    Total,
    Fact(Vec<Term>),
}

#[derive(Clone)]
pub struct Atom(pub usize, pub Vec<Term>);

pub enum Literal {
    /// Alternatives, or just one atom.
    Holds(Vec<Atom>),
    Lacks(Atom),
    Less(usize, usize),
    Equals(usize, Term),
    For(usize, i64),
    Aggregate(&'static str, Atom),
}

pub struct Rule {
    pub head: Atom,
    pub body: Vec<Literal>,
}

pub struct File {
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
}

pub fn random_row(rng: &mut Rng, relation: &Relation) -> Vec<Field> {
    let field = |is_fact: &bool| match is_fact {
        true => Field::Fact((0..rng.usize(1..=2)).map(|_| rng.i64(0..VALUES)).collect()),
        false => Field::Number(rng.i64(0..VALUES)),
    };
    relation.columns.iter().map(field).collect()
}

impl Term {
    fn variables(&self) -> Vec<usize> {
        match self {
            Self::Variable(it) => vec![*it],
            Self::Fact(parts) => parts.iter().flat_map(Self::variables).collect(),
            _ => Vec::new(),
        }
    }
}

struct Generator {
    rng: Rng,
    relations: Vec<Relation>,
}

impl Generator {
    fn atom(&mut self, relation: usize, mut term: impl FnMut(&mut Rng) -> Term) -> Atom {
        let rng = &mut self.rng;
        let column = |is_fact: &bool| match is_fact {
            true => Term::Fact((0..rng.usize(1..=2)).map(|_| term(rng)).collect()),
            false => term(rng),
        };
        Atom(relation, self.relations[relation].columns.iter().map(column).collect())
    }

    /// A relation of an earlier stratum, or if `may_recur` one of this too.
    fn readable(&mut self, head: usize, may_recur: bool) -> usize {
        let own = &self.relations[head];
        let fits =
            |it: &Relation| it.stratum < own.stratum || may_recur && it.stratum == own.stratum && own.keeps.is_none();
        self.rng.choice((0..self.relations.len()).filter(|it| fits(&self.relations[*it])).collect::<Vec<_>>()).unwrap()
    }

    fn positive(&mut self, head: usize, may_recur: bool) -> Atom {
        let relation = self.readable(head, may_recur);
        self.atom(relation, |rng| match rng.usize(..10) {
            0 => Term::Number(rng.i64(0..VALUES)),
            1 | 2 => Term::Any,
            _ => Term::Variable(rng.usize(..3)),
        })
    }

    fn rule(&mut self, head: usize, may_recur: bool) -> Rule {
        let (mut body, mut bound) = (Vec::new(), Vec::new());
        for _ in 0..self.rng.usize(1..=2) {
            let variables =
                |atom: &Atom| atom.1.iter().flat_map(Term::variables).collect::<std::collections::BTreeSet<_>>();
            let first = self.positive(head, may_recur);
            let tries = if self.rng.usize(..3) == 0 { 20 } else { 0 };
            let other =
                (0..tries).map(|_| self.positive(head, may_recur)).find(|it| variables(it) == variables(&first));
            bound.extend(variables(&first));
            body.push(Literal::Holds([first].into_iter().chain(other).collect()));
        }
        let joined = (bound.is_empty() || self.rng.usize(..5) == 0).then(|| self.rng.usize(..3));
        bound.extend(joined);
        if self.rng.usize(..4) == 0 {
            body.push(Literal::Equals(3, Term::Next(bound[0])));
            bound.push(3);
        }
        let known = |rng: &mut Rng| *rng.choice(&bound).unwrap();
        let value = |rng: &mut Rng| match rng.usize(..8) {
            0 => Term::Number(rng.i64(0..VALUES)),
            1 => Term::Next(known(rng)),
            _ => Term::Variable(known(rng)),
        };
        let pattern = |rng: &mut Rng| if rng.usize(..4) == 0 { Term::Any } else { value(rng) };
        let (mut head_atom, lower, other) =
            (self.atom(head, value), self.readable(head, false), self.readable(head, may_recur));
        match self.rng.usize(..8) {
            0 | 1 => body.push(Literal::Lacks(self.atom(lower, pattern))),
            2 => body.push(Literal::Less(known(&mut self.rng), known(&mut self.rng))),
            3 => body.push(Literal::Holds(vec![self.atom(other, pattern)])),
            4..=6 => {
                let (function, mut is_first) = (self.rng.choice(["count", "sum", "min", "max"]).unwrap(), true);
                let term = |rng: &mut Rng| {
                    if std::mem::take(&mut is_first) || rng.usize(..6) == 0 { Term::Item } else { pattern(rng) }
                };
                body.push(Literal::Aggregate(function, self.atom(lower, term)));
                head_atom.1[0] = Term::Total;
            }
            _ => {}
        }
        if may_recur && self.relations[head].keeps.is_some() {
            body.push(Literal::Holds(vec![Atom(head, vec![Term::Variable(known(&mut self.rng)), Term::Variable(4)])]));
            head_atom.1[1] = Term::Raised(4);
        }
        self.rng.shuffle(&mut body);
        // After an atom with its variable, a `for` would make a new one.
        body.splice(..0, joined.map(|variable| Literal::For(variable, self.rng.i64(0..2))));
        Rule { head: head_atom, body }
    }
}

pub fn generate(seed: u64) -> File {
    let mut rng = Rng::with_seed(seed);
    let given = [&[false, false][..], &[false, false], &[false, true], &[false, false, false]];
    let mut relations = Vec::from(given.map(|columns| Relation { columns: columns.into(), keeps: None, stratum: 0 }));
    while relations.len() < GIVEN + DERIVED {
        let (last, keeps) =
            (&relations[relations.len() - 1], rng.choice(["min", "max"]).filter(|_| rng.usize(..4) == 0));
        let is_mutual = keeps.is_none() && last.keeps.is_none() && last.stratum > 0 && rng.usize(..3) == 0;
        let columns = vec![false, keeps.is_none() && rng.usize(..3) == 0];
        relations.push(Relation { columns, keeps, stratum: last.stratum + usize::from(!is_mutual) });
    }
    let (mut generator, mut rules) = (Generator { rng, relations }, Vec::new());
    for relation in 0..GIVEN {
        rules.extend((0..8).map(|_| Rule {
            head: generator.atom(relation, |rng| Term::Number(rng.i64(0..VALUES))),
            body: Vec::new(),
        }));
    }
    for relation in GIVEN..GIVEN + DERIVED {
        rules.extend([false, true].map(|may_recur| generator.rule(relation, may_recur)));
    }
    generator.rng.shuffle(&mut rules);
    File { relations: generator.relations, rules }
}

fn joined(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|it| it.to_string()).collect::<Vec<_>>().join(separator)
}

impl fmt::Display for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => write!(f, "{number}"),
            Self::Fact(parts) => write!(f, "{}({})", ["One", "Two"][parts.len() - 1], joined(parts, ",")),
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => write!(f, "_"),
            Self::Number(number) => write!(f, "{number}"),
            Self::Variable(it) => write!(f, "{}", VARIABLES[*it]),
            Self::Next(it) => write!(f, "({} + 1) % {VALUES}", VARIABLES[*it]),
            Self::Raised(it) => write!(f, "({} + 1).min({})", VARIABLES[*it], VALUES - 1),
            Self::Item => write!(f, "item"),
            Self::Total => write!(f, "total % {VALUES}"),
            Self::Fact(parts) => write!(f, "{}({})", ["One", "Two"][parts.len() - 1], joined(parts, ", ")),
        }
    }
}

impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "R{}({})", self.0, joined(&self.1, ", "))
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Holds(atoms) if atoms.len() == 1 => write!(f, "{}", atoms[0]),
            Self::Holds(atoms) => write!(f, "({})", joined(atoms, " | ")),
            Self::Lacks(atom) => write!(f, "!{atom}"),
            Self::Less(a, b) => write!(f, "{} <= {}", VARIABLES[*a], VARIABLES[*b]),
            Self::Equals(variable, value) => write!(f, "{} = {value}", VARIABLES[*variable]),
            Self::For(variable, first) => write!(f, "for {} in {first}..3", VARIABLES[*variable]),
            Self::Aggregate("count", atom) => write!(f, "agg total = count() in {atom}"),
            Self::Aggregate(function, atom) => write!(f, "agg total = {function}(item) in {atom}"),
        }
    }
}

impl fmt::Display for File {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "fact One(i64); fact Two(i64, i64);")?;
        for (index, Relation { columns, keeps, .. }) in self.relations.iter().enumerate() {
            let types = joined(columns.iter().map(|is_fact| if *is_fact { "Fact" } else { "i64" }), ", ");
            writeln!(f, "@output struct R{index}({});", keeps.map_or(types, |keeps| format!("i64, {keeps} i64")))?;
        }
        self.rules.iter().try_for_each(|Rule { head, body }| {
            writeln!(f, "{head}{}{};", if body.is_empty() { "" } else { " <- " }, joined(body, ", "))
        })
    }
}
