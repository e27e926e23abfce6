//! The relations and kinds of fact that a rule file can name, and which of them a name means in each of its files.

use std::{collections::HashMap, ops::Range};

use super::{
    Fault,
    clauses::{Function, Term},
    code::{Code, rust},
    kinds::Kind,
    schema,
    source::Author,
    syntax::{self, Declaration},
    tokens,
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RelationId(pub usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner {
    Schema,
    Library,
    User,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Input,
    /// `Before` or `After`.
    Lookup,
    Internal,
    Output,
}

pub struct Relation {
    pub id: RelationId,
    pub name: String,
    pub owner: Owner,
    pub role: Role,
    pub columns: Vec<Column>,
    /// The column of which only the least or the greatest value is kept.
    pub keeps: Option<(usize, Function)>,
    /// Its name in its declaration. The schema's have none.
    pub at: Range<usize>,
    pub(super) attributes: Code,
    pub(super) generics: Code,
}

pub struct Column {
    pub name: Option<String>,
    /// The schema's name for its type, if it has one.
    pub kind: Option<&'static str>,
    pub written: Code,
}

impl Column {
    /// Its type with no lifetime of the relation's.
    pub(super) fn in_rust(&self) -> Code {
        let mut words = tokens::tokens(&self.written.text);
        (1..words.len()).for_each(|at| words[at] = if words[at - 1] == "'" { "static" } else { words[at] });
        if words.contains(&"'") { rust!("$", words.join(" ").replace("' ", "'")) } else { self.written.clone() }
    }
}

impl Relation {
    /// Its name in a database.
    pub fn key(&self) -> String {
        match self.owner {
            Owner::Schema => self.name.clone(),
            Owner::Library => format!("library {}", self.name),
            Owner::User => format!("own {}", self.name),
        }
    }

    /// `None` if one has a type that cannot be printed.
    pub fn column_kinds(&self) -> Option<Vec<&'static str>> {
        self.columns.iter().map(|column| column.kind).collect()
    }

    /// A user's Rust may name a relation of theirs as a type. Crepe makes a field of an input's name, and `use` cannot be one.
    pub(super) fn in_rust(&self) -> String {
        match self.owner {
            Owner::User if self.role != Role::Input => self.name.clone(),
            Owner::User => format!("{}_{}", self.name, self.id.0),
            Owner::Library => format!("{}_of_library", self.name),
            Owner::Schema => format!("{}_of_schema", self.name),
        }
    }

    pub fn signature(&self) -> String {
        let column = |it: &Column| it.written.text.replace("runtime::", "");
        format!("{}({})", self.name, self.columns.iter().map(column).collect::<Vec<_>>().join(", "))
    }

    /// Each term with its type, and in place of a pattern its parts.
    pub(super) fn flattened<'t>(&self, terms: &'t [Term]) -> Vec<(&'t Term, Code)> {
        let each = |(term, column): (&'t Term, &Column)| match term {
            Term::Fact(kind, parts) if term.value().is_none() => {
                parts.iter().zip(kind.columns.iter().map(|it| schema::in_rust(it))).collect()
            }
            _ => vec![(term, column.in_rust())],
        };
        terms.iter().zip(&self.columns).flat_map(each).collect()
    }
}

#[derive(Default)]
pub struct Relations {
    all: Vec<Relation>,
    by_name: HashMap<String, Vec<RelationId>>,
    /// The file's own, each with the place of its name.
    pub kinds: Vec<(Kind, Range<usize>)>,
}

impl std::ops::Index<RelationId> for Relations {
    type Output = Relation;

    fn index(&self, id: RelationId) -> &Relation {
        &self.all[id.0]
    }
}

impl Relations {
    pub fn all(&self) -> &[Relation] {
        &self.all
    }

    fn add(&mut self, relation: Relation) {
        self.by_name.entry(relation.name.clone()).or_default().push(relation.id);
        self.all.push(relation);
    }

    pub(super) fn add_from_schema(&mut self, relation: &schema::Relation) {
        let column =
            |kind: &&str| Column { name: None, kind: schema::column_type(&[kind]), written: schema::in_rust(kind) };
        self.add(Relation {
            id: RelationId(self.all.len()),
            name: relation.name.to_owned(),
            owner: Owner::Schema,
            role: match relation.name {
                "Before" | "After" => Role::Lookup,
                _ if relation.is_input => Role::Input,
                _ => Role::Output,
            },
            columns: relation.columns.iter().map(column).collect(),
            keeps: None,
            at: 0..0,
            attributes: Code::default(),
            generics: Code::default(),
        });
    }

    pub(super) fn declare(&mut self, text: &str, declaration: &Declaration<'_>, author: Author) -> Result<(), Fault> {
        let (name, owner) = (declaration.name, if author == Author::User { Owner::User } else { Owner::Library });
        if self.owned(name, owner).is_some() {
            return Err(Fault::new(text, name, format!("`{name}` is declared twice")));
        }
        let role = match declaration.marker {
            Some("input") => Role::Input,
            Some(_) => Role::Output,
            None => Role::Internal,
        };
        let column = |column: &syntax::Column<'_>| {
            let kind = schema::column_type(column.kind);
            let named = kind.filter(|kind| column.kind == [*kind]).map(schema::in_rust);
            let written = named.unwrap_or_else(|| Code::quote(text, column.kind));
            Column { name: column.name.map(str::to_owned), kind, written }
        };
        let columns: Vec<Column> = declaration.columns.iter().map(column).collect();
        if let Some(at) = columns.iter().position(|it| it.kind.is_none()).filter(|_| role == Role::Input) {
            return Err(Fault::at(
                tokens::span(text, declaration.columns[at].kind),
                "this type cannot be read from a file",
            )
            .help("there are Node, Var, Expr, Proc, i64, bool, Text and Fact"));
        }
        let mut keeps = None;
        for (at, word) in declaration.columns.iter().enumerate().filter_map(|(at, it)| Some((at, it.keeps?))) {
            if keeps.is_some() || columns[at].kind != Some("i64") || role == Role::Input {
                return Err(Fault::new(
                    text,
                    word,
                    format!("`{word}` goes with one column of numbers, in a relation that rules derive"),
                ));
            }
            keeps = Some((at, if word == "min" { Function::Min } else { Function::Max }));
        }
        let [attributes, generics] = [declaration.attributes, declaration.generics].map(|it| Code::quote(text, it));
        let (id, at) = (RelationId(self.all.len()), tokens::span(text, &[name]));
        self.add(Relation { id, name: name.to_owned(), owner, role, columns, keeps, at, attributes, generics });
        Ok(())
    }

    /// After all relations are declared.
    pub(super) fn declare_kind(
        &mut self,
        text: &str,
        declaration: &Declaration<'_>,
        form: Option<&str>,
    ) -> Result<(), Fault> {
        let (name, kind) = (declaration.name, Kind::declared(text, declaration, form)?);
        if self.owned(name, Owner::User).is_some() || self.kinds.iter().any(|it| it.0.name == name) {
            return Err(Fault::new(text, name, format!("`{name}` is declared twice")));
        }
        self.kinds.push((kind, tokens::span(text, &[name])));
        Ok(())
    }

    pub fn owned(&self, name: &str, owner: Owner) -> Option<&Relation> {
        self.by_name.get(name)?.iter().map(|id| &self[*id]).find(|relation| relation.owner == owner)
    }

    /// A relation of the user's hides any other, so that no addition to the schema or the library breaks a file.
    pub fn find(&self, name: &str, author: Author) -> Option<&Relation> {
        let owners: &[Owner] = match author {
            Author::User => &[Owner::User, Owner::Library, Owner::Schema],
            Author::OpenLibrary => &[Owner::Library, Owner::User, Owner::Schema],
            Author::Library => &[Owner::Library, Owner::Schema],
        };
        owners.iter().find_map(|owner| self.owned(name, *owner))
    }

    pub fn kind(&self, name: &str, author: Author) -> Option<Kind> {
        let own = self.kinds.iter().find(|it| it.0.name == name && author == Author::User);
        own.map(|it| it.0.clone()).or_else(|| Kind::built_in(name))
    }

    /// The relation of an atom, which must have its number of columns.
    pub(super) fn of(&self, text: &str, atom: &syntax::Atom<'_>, author: Author) -> Result<&Relation, Fault> {
        let name = atom.name;
        let Some(relation) = self.find(name, author) else {
            let fault = Fault::new(text, name, format!("unknown relation `{name}`"));
            if self.kind(name, author).is_some() {
                return Err(fault.help(format!(
                    "`{name}` is a kind of fact, and stands in a column, as in `Gens(n, {name}(...))`"
                )));
            }
            let known = self.by_name.keys().cloned().chain(schema::relations().iter().map(|it| it.name.to_owned()));
            let general =
                format!("declare your own with `struct {name}(Node, Var);`, or see `ipdfa-datalog list --schema`");
            return Err(Fault { known: known.collect(), ..fault.help(general) });
        };
        let (wanted, given) = (relation.columns.len(), atom.arguments.len());
        if wanted != given {
            return Err(wrong_arity(text, name, wanted, given).help(format!("it is `{}`", relation.signature())));
        }
        Ok(relation)
    }
}

pub(super) fn wrong_arity(text: &str, name: &str, wanted: usize, given: usize) -> Fault {
    let columns = if wanted == 1 { "column" } else { "columns" };
    Fault::new(text, name, format!("wrong arity: `{name}` has {wanted} {columns}, but is given {given} here"))
}
