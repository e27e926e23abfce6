//! Reads a rule's body, and multiplies out its alternatives.

use super::{
    Fault,
    clauses::Function,
    syntax::{self, Atom, RULE_FORM},
    tokens::{self, Tokens},
};

/// How many bodies the alternatives of one rule may make, and how many clauses one of them may have.
const MAX_ALTERNATIVES: usize = 256;
const MAX_CLAUSES: usize = 100;
const AGGREGATE_FORM: &str =
    "write `agg total = count() in Reads(n, _)`, or `sum(v)`, `min(v)` or `max(v)` of a variable of the atom";

#[derive(Clone)]
pub struct Literal<'a> {
    pub tokens: Tokens<'a>,
    pub form: Form<'a>,
}

#[derive(Clone)]
pub enum Form<'a> {
    Atom(Atom<'a>),
    Negation(Atom<'a>),
    Aggregate {
        result: Tokens<'a>,
        function: Function,
        of: Option<&'a str>,
        atom: Atom<'a>,
    },
    Condition(Tokens<'a>),
    /// A pattern and a value.
    Let(Tokens<'a>, Tokens<'a>),
    For(Tokens<'a>, Tokens<'a>),
    Equation(Tokens<'a>, Tokens<'a>),
}

pub type Body<'a> = Vec<Literal<'a>>;

pub struct Reader<'r> {
    pub text: &'r str,
    pub is_relation: &'r dyn Fn(&str) -> bool,
}

impl Reader<'_> {
    pub fn bodies<'a>(&self, body: Tokens<'a>) -> Result<Vec<Body<'a>>, Fault> {
        if body.is_empty() {
            return Ok(vec![Vec::new()]);
        }
        let alternatives = self.alternatives(body);
        if alternatives.len() > 1 && alternatives.iter().any(|clauses| clauses.len() > 1) {
            return Err(self
                .fault(body, "this mixes `,` and `|`")
                .help("put the alternatives in brackets: `A(x), (B(x) | C(x))`"));
        }
        self.multiplied(body, alternatives)
    }

    fn fault(&self, tokens: Tokens<'_>, message: impl Into<String>) -> Fault {
        Fault::at(tokens::span(self.text, tokens), message)
    }

    /// The clauses of each alternative. `|` and `||` are Rust's too, so they part alternatives only beside an atom.
    fn alternatives<'a>(&self, tokens: Tokens<'a>) -> Vec<Vec<Tokens<'a>>> {
        let separators: Vec<usize> =
            tokens::outermost(tokens).filter(|&at| [",", ";", "|"].contains(&tokens[at])).collect();
        let (mut alternatives, mut clauses, mut start) = (Vec::new(), Vec::new(), 0);
        for (index, &at) in separators.iter().enumerate() {
            if at < start {
                continue;
            }
            let width = if tokens[at..].starts_with(&["|", "|"]) { 2 } else { 1 };
            let (left, end) = (&tokens[start..at], separators.get(index + width).map_or(tokens.len(), |it| *it));
            let in_pattern = matches!(left, ["let" | "for", ..]) && !left.contains(&"=") && !left.contains(&"in");
            let is_beside_atom = || self.is_logical(left) || self.is_logical(&tokens[at + width..end]);
            if tokens[at] != "|" || !in_pattern && is_beside_atom() {
                clauses.push(left);
                start = at + width;
                alternatives.extend((tokens[at] != ",").then(|| std::mem::take(&mut clauses)));
            }
        }
        clauses.push(&tokens[start..]);
        alternatives.push(clauses);
        alternatives
    }

    /// Whether this is Datalog, and no Rust expression.
    fn is_logical(&self, clause: Tokens<'_>) -> bool {
        let bare = clause.strip_prefix(&["!"]).unwrap_or(clause);
        match (tokens::application(bare), tokens::bracketed(bare)) {
            (Some((name, _)), _) => (self.is_relation)(name),
            (_, Some((inside, []))) => {
                let mut start = 0;
                let ends = tokens::outermost(inside).filter(|&at| [",", ";", "|", "&"].contains(&inside[at]));
                ends.chain([inside.len()]).any(|end| {
                    let part = &inside[std::mem::replace(&mut start, end + 1)..end];
                    matches!(inside.get(end), Some(&("," | ";"))) || self.is_logical(part)
                })
            }
            _ => {
                matches!(clause, ["agg", _, "=", ..])
                    || tokens::variable(&clause[..clause.len().min(1)]).is_some() && equals_sign(clause) == Some(1)
            }
        }
    }

    fn multiplied<'a>(&self, whole: Tokens<'a>, alternatives: Vec<Vec<Tokens<'a>>>) -> Result<Vec<Body<'a>>, Fault> {
        let too_many = |limit: usize, what: &str| {
            self.fault(whole, format!("this makes more than {limit} {what}"))
                .help("give a part of it a relation of its own")
        };
        let mut all = Vec::new();
        for clauses in alternatives {
            let mut bodies = vec![Vec::new()];
            for clause in clauses {
                let choices = match tokens::bracketed(clause) {
                    _ if clause.is_empty() => {
                        return Err(self.fault(whole, "a clause is missing here").help(RULE_FORM));
                    }
                    Some((inside, [])) if self.is_logical(clause) => {
                        self.multiplied(clause, self.alternatives(inside))?
                    }
                    _ => vec![vec![Literal { tokens: clause, form: self.form(clause)? }]],
                };
                if all.len() + bodies.len() * choices.len() > MAX_ALTERNATIVES {
                    return Err(too_many(MAX_ALTERNATIVES, "alternatives"));
                }
                let extended =
                    |body: &Body<'a>| choices.iter().map(|more| [&body[..], more].concat()).collect::<Vec<_>>();
                bodies = bodies.iter().flat_map(extended).collect();
                if bodies.iter().any(|body| body.len() > MAX_CLAUSES) {
                    return Err(too_many(MAX_CLAUSES, "clauses in one rule"));
                }
            }
            all.extend(bodies);
        }
        Ok(all)
    }

    fn form<'a>(&self, clause: Tokens<'a>) -> Result<Form<'a>, Fault> {
        let keyword_in = || tokens::outermost(clause).find(|&at| clause[at] == "in");
        let halves = |from: usize, at: Option<usize>, example: &str| {
            let at = at.filter(|at| *at > from && at + 1 < clause.len());
            at.map(|at| (&clause[from..at], &clause[at + 1..]))
                .ok_or_else(|| self.fault(clause, format!("expected a clause such as `{example}`")))
        };
        self.refuse_run_on(clause)?;
        Ok(match clause {
            ["let", ..] => halves(1, equals_sign(clause), "let Def(x, d) = fact").map(|it| Form::Let(it.0, it.1))?,
            ["for", ..] => halves(1, keyword_in(), "for i in 0..3").map(|it| Form::For(it.0, it.1))?,
            ["agg", _, "=", ..] => self.aggregate(clause, keyword_in())?,
            ["agg", name, ..] if tokens::is_name(name) && *name != "as" => {
                return Err(self.fault(clause, "this is not an aggregate").help(AGGREGATE_FORM));
            }
            ["if", condition @ ..] if !condition.is_empty() && !condition.contains(&"else") => {
                Form::Condition(condition)
            }
            ["not", name, "(", ..] => {
                return Err(self.fault(&clause[..1], "negation is written with `!`").help(format!("`!{name}(...)`")));
            }
            ["!", "(", ..] if self.is_logical(clause) => {
                let fault = self.fault(clause, "`!` stands before one atom");
                return Err(fault.help("give what is in the brackets a relation of its own, and negate that"));
            }
            _ => match (Atom::parse(clause), clause.strip_prefix(&["!"]).and_then(Atom::parse), equals_sign(clause)) {
                (Some(atom), ..) => Form::Atom(atom),
                (_, Some(atom), _) => Form::Negation(atom),
                (.., at @ Some(_)) => halves(0, at, "x = y + 1").map(|it| Form::Equation(it.0, it.1))?,
                _ => Form::Condition(clause),
            },
        })
    }

    /// Finds a clause that runs on into the next, and atoms that are joined as Rust's conditions are.
    fn refuse_run_on(&self, clause: Tokens<'_>) -> Result<(), Fault> {
        for at in tokens::outermost(clause).filter(|&at| at > 0) {
            let is_name = |at: usize| clause.get(at).is_some_and(|it| tokens::is_name(it));
            let starts_item = clause[at] == "struct"
                || clause[at..].starts_with(&["@", "output"])
                || clause[at..].starts_with(&["@", "input"])
                || is_name(at) && clause[at + 1..].starts_with(&["("]) && (self.is_relation)(clause[at]);
            let ends_clause = clause[at - 1] == ")"
                || clause[at - 1] == "]"
                || clause[at - 1].ends_with(|c: char| c == '"' || c.is_alphanumeric());
            if starts_item && ends_clause && !["in", "let", "for", "not", "if", "as"].contains(&clause[at - 1]) {
                return Err(syntax::lacks_end(self.text, clause[at - 1]));
            } else if clause[at..].starts_with(&["&", "&"])
                && [&clause[..at], &clause[at + 2..]].iter().any(|it| self.is_logical(it))
            {
                return Err(self.fault(&clause[at..at + 2], "atoms are joined with `,`, not `&&`"));
            }
        }
        Ok(())
    }

    fn aggregate<'a>(&self, clause: Tokens<'a>, keyword_in: Option<usize>) -> Result<Form<'a>, Fault> {
        let wrong = |tokens, message: &str| self.fault(tokens, message).help(AGGREGATE_FORM);
        let at = keyword_in.filter(|at| *at > 3 && at + 1 < clause.len() && tokens::variable(&clause[1..2]).is_some());
        let at = at.ok_or_else(|| wrong(clause, "this is not an aggregate"))?;
        let Some(atom) = Atom::parse(&clause[at + 1..]) else {
            let fault = self.fault(&clause[at + 1..], "an aggregate goes over one atom");
            return Err(fault.help("give the join a relation of its own, and name that here"));
        };
        let (function, of) = match clause[3..at] {
            ["count", "(", ")"] => (Function::Count, None),
            ["sum", "(", of, ")"] => (Function::Sum, Some(of)),
            ["min", "(", of, ")"] => (Function::Min, Some(of)),
            ["max", "(", of, ")"] => (Function::Max, Some(of)),
            _ => return Err(wrong(&clause[3..at], "expected `count()`, or `sum`, `min` or `max` of one variable")),
        };
        Ok(Form::Aggregate { result: &clause[1..2], function, of, atom })
    }
}

/// The position of a `=` that is no part of another operator.
fn equals_sign(clause: Tokens<'_>) -> Option<usize> {
    let touches = |at: usize| clause[at].as_ptr().addr() + clause[at].len() == clause[at + 1].as_ptr().addr();
    tokens::outermost(clause).filter(|&at| clause[at] == "=" && at > 0).find(|&at| {
        let ends_operator = ["=", "!", "<", ">", "."].contains(&clause[at - 1]) && touches(at - 1);
        !ends_operator && !matches!(clause.get(at + 1), Some(&("=" | ">")))
    })
}
