//! Rows as users write them, in `why --row` and in an example's comments.

use itertools::Itertools;

use crate::{
    datalog::{
        RuleFile,
        rules::{
            field::Field,
            language::{
                relations::{Column, Relation},
                source::Author,
            },
            names::{self, Names},
        },
    },
    error::{Error, Result, counted, did_you_mean},
};

/// Some rows of one relation.
pub struct RowPattern<'f> {
    pub relation: &'f Relation,
    /// What each column may hold; `None` for anything. A name can stand for several things, such as locals of two procedures.
    pub columns: Vec<Option<Vec<Field>>>,
}

pub fn relation_named<'f>(file: &'f RuleFile, name: &str) -> Result<&'f Relation> {
    let is_used = |relation: &&Relation| file.rules.used().any(|it| it.id == relation.id);
    file.rules.relations.find(name, Author::User).filter(is_used).ok_or_else(|| {
        let outputs = file.outputs().map(|it| it.signature()).join(", ");
        Error::input(format!("the rules of `{}` use no relation `{name}`", file.name))
            .hint((!outputs.is_empty()).then(|| format!("they print {outputs}")))
            .hint(did_you_mean(name, file.rules.used().map(|it| &it.name)))
    })
}

impl<'f> RowPattern<'f> {
    /// Reads `Name(a, b)`. The word `here` in a column of nodes stands for those of `here`, if there are any.
    pub fn parse(file: &'f RuleFile, names: &Names<'_>, text: &str, here: &[Field]) -> Result<Self> {
        let (name, arguments) = names::application(text).ok_or_else(|| {
            Error::input(format!("`{text}` is not a row")).help("write it as `Name(a, b)`, with `_` for any value")
        })?;
        let relation = relation_named(file, name)?;
        if arguments.len() != relation.columns.len() {
            let message =
                format!("`{name}` has {}, but is given {}", counted(relation.columns.len(), "column"), arguments.len());
            return Err(Error::input(message).hint(format!("it is `{}`", relation.signature())));
        }
        let column =
            |(written, column): (&&str, &Column)| match (*written, column.kind) {
                ("_", _) => Ok(None),
                ("here", Some("Node")) if !here.is_empty() => Ok(Some(here.to_vec())),
                (_, None) => Err(Error::input(format!("`{written}` stands in a column that cannot be printed"))
                    .help("write `_` there")),
                (_, Some(kind)) => match names.fields(kind, &names::unquoted(written)) {
                    fields if fields.is_empty() => Err(names.unknown(kind, written)),
                    fields => Ok(Some(fields)),
                },
            };
        Ok(Self { relation, columns: arguments.iter().zip(&relation.columns).map(column).try_collect()? })
    }

    pub fn matches(&self, row: &[Field]) -> bool {
        self.columns.iter().zip(row).all(|(column, field)| column.as_ref().is_none_or(|it| it.contains(field)))
    }
}
