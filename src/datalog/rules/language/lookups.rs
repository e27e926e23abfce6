//! `Before` and `After`. Another analysis's result may have billions of rows, so these are no tables: each atom
//! becomes a question for the runtime, which is asked with whatever the rule has bound by then.

use std::ops::Range;

use super::{
    Fault,
    syntax::{self, Atom},
};

pub const RELATIONS: [&str; 2] = ["Before", "After"];

/// One atom, and the clauses that take its place.
pub struct Lookup {
    pub at: Range<usize>,
    pub code: String,
}

/// The analyses that a file reads, each with the place where it is first named; and the atoms that do so.
#[derive(Default)]
pub struct Lookups {
    pub analyses: Vec<(String, Range<usize>)>,
    pub atoms: Vec<Lookup>,
}

impl Lookups {
    pub fn find(text: &str, tokens: &[&str]) -> Result<Self, Fault> {
        let names: Vec<&str> = RELATIONS.into_iter().filter(|name| !syntax::declares(tokens, name)).collect();
        let mut found = Self::default();
        for rule in syntax::rules(tokens) {
            if let Some(head) = rule.head.filter(|head| names.contains(&head.name)) {
                let fault = Fault::new(
                    text,
                    head.name,
                    format!("`{}` is another analysis's result, so no rule can derive it", head.name),
                );
                return Err(fault.help("derive `ShowsIn`, `ShowsOut` or a relation of your own"));
            }
            let mut bound = Vec::new();
            for clause in rule.body {
                if let Some(atom) = Atom::parse(clause).filter(|atom| names.contains(&atom.name)) {
                    found.add(text, &atom, bound.clone())?;
                }
                bound.extend(clause);
            }
        }
        Ok(found)
    }

    fn add<'a>(&mut self, text: &'a str, atom: &Atom<'_, 'a>, bound: Vec<&'a str>) -> Result<(), Fault> {
        let example = format!("write `{}(\"name\", n, Var(x))`", atom.name);
        let [name, node, fact] = atom.arguments[..] else {
            let message =
                format!("wrong arity: `{}` has 3 columns, but is given {} here", atom.name, atom.arguments.len());
            return Err(Fault::new(text, atom.name, message).help(example));
        };
        let Some(analysis) = syntax::string(name) else {
            return Err(Fault::new(text, name[0], "the analysis must be named in quotes").help(example));
        };
        let index = self.analyses.iter().position(|(known, _)| *known == analysis).unwrap_or_else(|| {
            self.analyses.push((analysis, syntax::span(text, name[0], name[0])));
            self.analyses.len() - 1
        });
        let point = format!("{index}, {}", atom.name == "After");
        let code = Writer { text, bound, is_negated: atom.is_negated, point }.clauses(node, fact);
        self.atoms.push(Lookup { at: syntax::span(text, atom.tokens[0], atom.tokens[atom.tokens.len() - 1]), code });
        Ok(())
    }
}

struct Writer<'a> {
    text: &'a str,
    /// The words that come before the atom in its rule's body.
    bound: Vec<&'a str>,
    is_negated: bool,
    /// The first arguments of each question.
    point: String,
}

impl<'a> Writer<'a> {
    /// The tokens as one line, with a space where the source has any.
    fn code(&self, tokens: &[&str]) -> String {
        let is_apart = |pair: &[&str]| syntax::span(self.text, pair[0], pair[1]).len() > pair[0].len() + pair[1].len();
        let rest = tokens.windows(2).map(|pair| format!("{}{}", if is_apart(pair) { " " } else { "" }, pair[1]));
        tokens[0].to_owned() + &rest.collect::<String>()
    }

    /// The pattern for an argument that is `_`, or a variable that the atom binds. Negation binds none.
    fn free(&mut self, argument: &[&'a str]) -> Option<&'a str> {
        let is_new = |name: &&str| !self.is_negated && !self.bound.contains(name);
        let free = syntax::variable(argument).filter(is_new).or((argument == ["_"]).then_some("_"))?;
        self.bound.push(free);
        Some(free)
    }

    fn clauses(mut self, node: &[&'a str], fact: &[&'a str]) -> String {
        let free_node = self.free(node);
        let at = format!("{}, {}", self.point, free_node.map_or_else(|| self.code(node), |_| "__node".to_owned()));
        let pattern = self.pattern(fact);
        if self.is_negated {
            let test = match pattern {
                None => format!("lookup::holds({at}, {})", self.code(fact)),
                Some((pattern, guard, about)) => {
                    format!("lookup::facts({at}, {about}).any(|__fact| matches!(__fact, {pattern} if {guard}))")
                }
            };
            return if free_node.is_some() {
                format!("(!lookup::nodes().any(|__node| {test}))")
            } else {
                format!("(!{test})")
            };
        }
        let nodes = free_node.map(|name| format!("for __node in lookup::nodes(), let {name} = __node, "));
        nodes.unwrap_or_default()
            + &match pattern {
                None => format!("(lookup::holds({at}, {}))", self.code(fact)),
                Some((pattern, guard, about)) => {
                    format!("for __fact in lookup::facts({at}, {about}), let {pattern} = __fact, ({guard})")
                }
            }
    }

    /// For a fact with something free in it: a pattern, the test of its other parts, and a variable that it is about.
    fn pattern(&mut self, fact: &[&'a str]) -> Option<(String, String, String)> {
        if let Some(whole) = self.free(fact) {
            return Some((whole.to_owned(), "true".to_owned(), "None".to_owned()));
        }
        let (fact, before) = (Atom::parse(fact)?, self.bound.clone());
        let (mut parts, mut tests, mut about) = (Vec::new(), vec!["true".to_owned()], "None".to_owned());
        for (index, &argument) in fact.arguments.iter().enumerate() {
            parts.push(self.free(argument).map_or_else(|| format!("__part{index}"), str::to_owned));
            if parts[index].starts_with("__part") {
                tests.push(format!("__part{index} == ({})", self.code(argument)));
                let is_variable =
                    matches!((fact.name, index), ("Def" | "Value" | "Target" | "Pair", 0) | ("Tag" | "Pair", 1));
                if is_variable && syntax::variable(argument).is_some_and(|name| before.contains(&name)) {
                    about = format!("Some({})", self.code(argument));
                }
            }
        }
        (tests.len() <= parts.len())
            .then(|| (format!("{}({})", fact.name, parts.join(", ")), tests.join(" && "), about))
    }
}
