//! Puts a body's clauses in an order in which each has its variables bound, and finds what each one binds and tests.
//! The written order stands wherever it can and makes no cross product, since it is how an author orders the joins.

use std::collections::HashMap;

use super::{
    Fault,
    body::{Form, Literal},
    clauses::{Aggregate, Atom, Clause, Function, Goal, Step, Term},
    code::{Code, rust},
    lookups,
    relations::{Owner, Relations, Role},
    source::Author,
    syntax,
    terms::{Argument, Arguments},
    tokens::{self, Tokens},
};

pub struct Order<'r, 'a> {
    text: &'r str,
    relations: &'r Relations,
    arguments: Arguments<'r>,
    head: &'r syntax::Atom<'a>,
    body: &'r [Literal<'a>],
    /// The variables that are known to hold statements.
    statements: &'r [&'r str],
    /// Each variable that some clause binds.
    bindable: Vec<&'a str>,
    /// Those that have a value by now, each with the written position of its clause.
    bound: HashMap<&'a str, usize>,
    /// How many names have been made up.
    temporaries: usize,
    pub warnings: Vec<Fault>,
}

/// What the terms of one clause have bound so far, and the tests that must wait until all of them have.
#[derive(Default)]
struct Binding<'a> {
    names: Vec<&'a str>,
    tests: Vec<Step>,
}

impl<'r, 'a> Order<'r, 'a> {
    pub fn new(
        text: &'r str,
        relations: &'r Relations,
        author: Author,
        head: &'r syntax::Atom<'a>,
        body: &'r [Literal<'a>],
        statements: &'r [&'r str],
    ) -> Self {
        let arguments = Arguments { text, relations, author };
        let (bindable, bound, warnings) = Default::default();
        Self { text, relations, arguments, head, body, statements, bindable, bound, temporaries: 0, warnings }
    }

    pub fn rule(&mut self) -> Result<(Atom, Vec<Clause>), Fault> {
        let head = self.arguments.head(self.head)?;
        for literal in self.body {
            self.bindable.extend(self.binds(literal)?);
        }
        let grouped = self.body.iter().map(|it| self.grouped_by(it)).collect::<Result<Vec<_>, _>>()?;
        self.bindable.extend(grouped.concat());

        let (mut waiting, mut clauses) = (Vec::from_iter(0..self.body.len()), Vec::new());
        while !waiting.is_empty() {
            // If none is ready, the compiler says which variable has no value.
            let ready = waiting.iter().position(|&at| self.is_ready(&self.body[at], &grouped[at]));
            let at = waiting.remove(ready.map_or(0, |first| first + self.joining(&waiting[first..])));
            if let (Form::Aggregate { atom, .. }, [_, ..]) = (&self.body[at].form, &grouped[at][..]) {
                let mut arguments = self.arguments.of(atom)?;
                arguments
                    .iter_mut()
                    .for_each(|it| it.forget(&|name| !grouped[at].contains(&name) && !self.bound.contains_key(name)));
                clauses.push(self.positive(atom, &arguments, at)?);
            }
            clauses.push(self.clause(at)?);
        }
        Ok((head, clauses))
    }

    /// Of the atoms that come next, the first that shares a variable with what is bound. One that shares none would be
    /// paired with every row so far.
    fn joining(&self, waiting: &[usize]) -> usize {
        let is_table = |literal: &&Literal<'a>| matches!(&literal.form, Form::Atom(atom) if self.arguments.relation(atom).is_ok_and(|it| it.role != Role::Lookup));
        let joins = |literal: &Literal<'a>| {
            let is_bound = |name: &&str| self.bound.contains_key(name);
            tokens::variables(&literal.tokens[1..]).iter().any(is_bound) && self.is_ready(literal, &[])
        };
        waiting.iter().map(|&at| &self.body[at]).take_while(is_table).position(joins).unwrap_or(0)
    }

    fn binds(&self, literal: &Literal<'a>) -> Result<Vec<&'a str>, Fault> {
        Ok(match &literal.form {
            Form::Atom(atom) => self.arguments.of(atom)?.iter().flat_map(Argument::variables).collect(),
            Form::Aggregate { result: pattern, .. } | Form::Let(pattern, _) | Form::For(pattern, _) => {
                tokens::variables(pattern)
            }
            Form::Equation(left, right) => {
                [self.arguments.side(left)?.variables(), self.arguments.side(right)?.variables()].concat()
            }
            Form::Negation(_) | Form::Condition(_) => Vec::new(),
        })
    }

    /// The variables that nothing binds but an aggregate's atom, and that are used outside of all aggregates.
    fn grouped_by(&self, literal: &Literal<'a>) -> Result<Vec<&'a str>, Fault> {
        let Form::Aggregate { atom, of, .. } = &literal.form else { return Ok(Vec::new()) };
        let (aggregates, others): (Vec<_>, Vec<_>) =
            self.body.iter().partition(|it| matches!(it.form, Form::Aggregate { .. }));
        let outside: Vec<_> =
            others.iter().map(|it| it.tokens).chain([self.head.tokens]).flat_map(tokens::variables).collect();
        let mut names: Vec<_> = self.arguments.of(atom)?.iter().flat_map(Argument::variables).collect();
        names.retain(|name| Some(*name) != *of && !self.bindable.contains(name) && outside.contains(name));
        match names.iter().find(|name| aggregates.iter().filter(|it| it.tokens.contains(name)).count() > 1) {
            Some(name) => Err(Fault::new(self.text, name, format!("unbound variable `{name}`"))
                .help("several aggregates share it, so an atom must say which values it takes")),
            None => Ok(names),
        }
    }

    fn lacks(&self, name: &str) -> bool {
        self.bindable.contains(&name) && !self.bound.contains_key(name)
    }

    fn has_values(&self, expression: Tokens<'_>, own: &[&str]) -> bool {
        tokens::variables(expression).iter().all(|name| !self.lacks(name) || own.contains(name))
    }

    fn is_ready(&self, literal: &Literal<'a>, grouped: &[&str]) -> bool {
        match &literal.form {
            Form::Atom(atom) => self.has_values(&atom.tokens[1..], &self.binds(literal).unwrap_or_default()),
            Form::Negation(atom) => self.has_values(&atom.tokens[1..], &[]),
            Form::Aggregate { atom, of, .. } => self.has_values(&atom.tokens[1..], &[grouped, of.as_slice()].concat()),
            Form::Condition(value) | Form::Let(_, value) | Form::For(_, value) => self.has_values(value, &[]),
            Form::Equation(left, right) => self.known_side(left, right).is_some(),
        }
    }

    /// The side of an equation that has a value, and the other, which it is matched with.
    fn known_side(&self, left: Tokens<'a>, right: Tokens<'a>) -> Option<(Tokens<'a>, Tokens<'a>)> {
        [(right, left), (left, right)].into_iter().find(|(known, other)| {
            let [pattern, matched] = [known, other].map(|it| self.arguments.side(it).ok());
            let own = matched.map(|it| it.variables()).unwrap_or_default();
            self.has_values(known, &[]) && self.has_values(other, &own) && pattern.is_some_and(|it| !it.has_wildcard())
        })
    }

    fn temporary(&mut self) -> Code {
        self.temporaries += 1;
        rust!("__value$", self.temporaries)
    }

    fn quote(&self, tokens: &[&str]) -> Code {
        Code::quote(self.text, tokens)
    }

    fn finish(&mut self, at: usize, goal: Option<Goal>, mut steps: Vec<Step>, binding: Binding<'a>) -> Clause {
        steps.extend(binding.tests);
        self.bound.extend(binding.names.iter().map(|name| (*name, at)));
        let binds = binding.names.into_iter().map(str::to_owned).collect();
        Clause { at: tokens::span(self.text, self.body[at].tokens), goal, steps, binds, reads: None }
    }

    /// `is_free` says which variables get their values from these arguments.
    fn terms(
        &mut self,
        arguments: &[Argument<'a>],
        is_free: &dyn Fn(&Self, &str) -> bool,
        binding: &mut Binding<'a>,
    ) -> Vec<Term> {
        let all = arguments.iter().flat_map(Argument::variables);
        let own: Vec<&str> = all.filter(|name| is_free(self, name)).collect();
        arguments.iter().map(|argument| self.term(argument, &own, binding)).collect()
    }

    fn term(&mut self, argument: &Argument<'a>, own: &[&str], binding: &mut Binding<'a>) -> Term {
        let value = match argument {
            Argument::Any => return Term::Any,
            Argument::Fact(kind, parts) => {
                return Term::Fact(kind.clone(), parts.iter().map(|part| self.term(part, own, binding)).collect());
            }
            Argument::Borrow(name) => {
                binding.names.push(name);
                return Term::Borrow(self.quote(&[name]));
            }
            Argument::Variable([name]) if own.contains(name) && !binding.names.contains(name) => {
                binding.names.push(name);
                return Term::Bind(self.quote(&[name]));
            }
            Argument::Variable(value) => &value[..],
            Argument::Expression(value) => value,
        };
        if !tokens::variables(value).iter().any(|name| own.contains(name)) {
            return Term::Value(Code::value(self.text, value));
        }
        // It depends on another column of the same row, so it cannot be looked up.
        let name = self.temporary();
        binding.tests.push(Step::If(rust!("$ == ($)", name, Code::value(self.text, value))));
        Term::Bind(name)
    }

    /// An atom of a table, or else the steps of a question and the analysis that it reads.
    fn atom(&self, written: &syntax::Atom<'a>, terms: Vec<Term>) -> Result<Result<Atom, (Vec<Step>, String)>, Fault> {
        let relation = self.arguments.relation(written)?;
        if relation.role != Role::Lookup {
            let (at, whole) = (tokens::span(self.text, &[written.name]), tokens::span(self.text, written.tokens));
            return Ok(Ok(Atom { at, whole, relation: relation.id, terms }));
        }
        let Some(analysis) = tokens::string(written.arguments[0]) else {
            return Err(Fault::new(self.text, written.arguments[0][0], "the analysis must be named in quotes")
                .help(format!("write `{}(\"name\", n, Var(x))`", written.name)));
        };
        let is_statement = terms[1].variable().is_some_and(|name| self.statements.contains(&name));
        let point = if written.name == "After" && is_statement { "AfterStatement" } else { written.name };
        Ok(Err((lookups::steps(&analysis, point, &terms[1], &terms[2]), analysis)))
    }

    fn positive(&mut self, written: &syntax::Atom<'a>, arguments: &[Argument<'a>], at: usize) -> Result<Clause, Fault> {
        let mut binding = Binding::default();
        let terms = self.terms(arguments, &|order, name| !order.bound.contains_key(name), &mut binding);
        Ok(match self.atom(written, terms)? {
            Ok(atom) => self.finish(at, Some(Goal::Holds(atom)), Vec::new(), binding),
            Err((steps, analysis)) => Clause { reads: Some(analysis), ..self.finish(at, None, steps, binding) },
        })
    }

    fn clause(&mut self, at: usize) -> Result<Clause, Fault> {
        let mut binding = Binding::default();
        let steps = match &self.body[at].form {
            Form::Atom(atom) => return self.positive(atom, &self.arguments.of(atom)?, at),
            Form::Negation(atom) => return self.negative(atom, at),
            Form::Aggregate { result, function, of, atom } => return self.aggregate(result, *function, *of, atom, at),
            Form::Condition(condition) => vec![Step::If(self.quote(condition))],
            Form::For(pattern, values) => {
                vec![Step::For(self.pattern(pattern, values, at, &mut binding), self.quote(values))]
            }
            Form::Let(pattern, value) => vec![match self.kind_in_let(pattern, value) {
                Some((kind, parts)) => {
                    let parts: Vec<Code> =
                        parts.iter().map(|part| self.pattern(part, value, at, &mut binding)).collect();
                    let patterns = if parts.last().is_some_and(|it| it.text == "..") {
                        rust!("$..", Code::list(&parts[..parts.len() - 1], ","))
                    } else {
                        Code::list(parts, ",")
                    };
                    kind.take_apart(patterns, &self.quote(value))
                }
                None => Step::Let(self.pattern(pattern, value, at, &mut binding), self.quote(value)),
            }],
            Form::Equation(left, right) => {
                let (known, other) = self.known_side(left, right).unwrap_or((right, left));
                let value = self.terms(&[self.arguments.side(known)?], &|_, _| false, &mut binding).remove(0).value();
                let is_free = |order: &Self, name: &str| !order.bound.contains_key(name);
                let term = self.terms(&[self.arguments.side(other)?], &is_free, &mut binding).remove(0);
                term.matching(&rust!("($)", value.unwrap_or_else(|| self.quote(known))))
            }
        };
        Ok(self.finish(at, None, steps, binding))
    }

    /// The kind of fact that a `let` takes apart. A relation of the same name is a Rust type too, and comes first.
    fn kind_in_let(&self, pattern: Tokens<'a>, value: Tokens<'a>) -> Option<(super::kinds::Kind, Vec<Tokens<'a>>)> {
        let (name, parts) = tokens::application(pattern)?;
        let is_hidden = self.arguments.author == Author::User && self.relations.owned(name, Owner::User).is_some();
        let is_fact = || tokens::variable(value).is_some_and(|it| self.type_of(it).is_some_and(|it| it.0 == "Fact"));
        Some((self.relations.kind(name, self.arguments.author).filter(|_| !is_hidden || is_fact())?, parts))
    }

    /// The type of a column in which a variable stands alone: the schema's name for it, and as it is written.
    fn type_of(&self, name: &str) -> Option<(&'static str, Code)> {
        let atom = |literal: &'r Literal<'a>| match &literal.form {
            Form::Atom(atom) | Form::Negation(atom) => Some(atom),
            _ => None,
        };
        [self.head].into_iter().chain(self.body.iter().filter_map(atom)).find_map(|atom| {
            let column =
                &self.arguments.relation(atom).ok()?.columns[atom.arguments.iter().position(|it| *it == [name])?];
            Some((column.kind?, column.in_rust()))
        })
    }

    /// A Rust pattern binds its variables anew. It joins only on those that a clause written after it has bound first.
    fn pattern(&mut self, pattern: Tokens<'a>, value: Tokens<'a>, at: usize, binding: &mut Binding<'a>) -> Code {
        let (mut code, mut copied, mut joined) = (Code::default(), 0, HashMap::new());
        for (index, &name) in pattern.iter().enumerate().filter(|(index, _)| tokens::is_mention(pattern, *index)) {
            match self.bound.get(name) {
                Some(earlier) if *earlier > at => {
                    if !joined.contains_key(name) {
                        let other = self.temporary();
                        binding.tests.push(Step::If(rust!("$ == $", other, self.quote(&[name]))));
                        joined.insert(name, other);
                    }
                    code.push(rust!("$ $ ", self.quote(&pattern[copied..index]), joined[name]));
                    copied = index + 1;
                    continue;
                }
                Some(_) if !tokens::variables(value).contains(&name) => {
                    let keyword = self.body[at].tokens[0];
                    let hint = match keyword {
                        "let" => "to join on it, leave out the word `let`; otherwise pick another name",
                        _ => "to join on it, put the `for` first; otherwise pick another name",
                    };
                    let message =
                        format!("this `{keyword}` makes a new `{name}`, and does not compare it with the one before");
                    self.warnings.push(Fault::new(self.text, name, message).help(hint));
                }
                _ => {}
            }
            if !binding.names.contains(&name) {
                binding.names.push(name);
            }
        }
        code.push(self.quote(&pattern[copied..]));
        code
    }

    fn negative(&mut self, written: &syntax::Atom<'a>, at: usize) -> Result<Clause, Fault> {
        let (arguments, mut binding) = (self.arguments.of(written)?, Binding::default());
        if let Some(name) = arguments.iter().flat_map(Argument::variables).find(|name| !self.bound.contains_key(name)) {
            return Err(Fault::new(self.text, name, format!("unbound variable `{name}`"))
                .help("a negated atom binds nothing: bind it in another atom, or write `_` for any value"));
        }
        let terms = self.terms(&arguments, &|_, _| false, &mut binding);
        Ok(match self.atom(written, terms)? {
            Ok(atom) => self.finish(at, Some(Goal::Lacks(atom)), Vec::new(), binding),
            Err((steps, analysis)) => {
                Clause { reads: Some(analysis), ..self.finish(at, None, vec![lookups::none_of(&steps)], binding) }
            }
        })
    }

    fn aggregate(
        &mut self,
        result: Tokens<'a>,
        function: Function,
        of: Option<&'a str>,
        written: &syntax::Atom<'a>,
        at: usize,
    ) -> Result<Clause, Fault> {
        let (mut inner, mut binding) = (Binding::default(), Binding::default());
        let is_free = |order: &Self, name: &str| of == Some(name) || !order.bound.contains_key(name);
        let terms = self.terms(&self.arguments.of(written)?, &is_free, &mut inner);
        let (value, value_type) = match of {
            None => (rust!("1"), self.type_of(result[0]).filter(|it| it.0 == "i64").map_or(rust!("i64"), |it| it.1)),
            Some(name) => {
                let mut columns = self.arguments.relation(written)?.flattened(&terms).into_iter();
                let column = columns.find(|(term, _)| matches!(term, Term::Bind(it) if it.text == name));
                let missing = || Fault::new(self.text, name, format!("`{name}` is not a variable of the atom"));
                (self.quote(&[name]), column.ok_or_else(missing)?.1)
            }
        };
        if function == Function::Sum && super::schema::column_type(&[&value_type.text]) != Some("i64") {
            return Err(Fault::new(self.text, of.unwrap_or(result[0]), "`sum` adds numbers, and this is none"));
        }
        let result = if self.bound.contains_key(result[0]) {
            let other = self.temporary();
            binding.tests.push(Step::If(rust!("$ == $", other, self.quote(result))));
            other
        } else {
            binding.names.push(result[0]);
            self.quote(result)
        };
        let aggregate = Aggregate { function, result, value, value_type };
        Ok(match self.atom(written, terms)? {
            Ok(atom) => self.finish(at, Some(Goal::Aggregate(aggregate, atom, inner.tests)), Vec::new(), binding),
            Err((steps, analysis)) => {
                let step = aggregate.over(&[steps, inner.tests].concat());
                Clause { reads: Some(analysis), ..self.finish(at, None, vec![step], binding) }
            }
        })
    }
}
