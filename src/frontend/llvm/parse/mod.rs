//! Reads one file of textual LLVM IR.

mod function;
mod instruction;
mod operands;
mod split;
pub mod tokens;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use self::{
    instruction::Locals,
    tokens::{Cursor, Fault, Kind, Parsed, Token, tokenize},
};
use super::syntax::{Global, Linkage, Module, Type, Value};
use crate::error::{Error, Result};

pub fn module<'a>(file: &'a str, text: &'a str) -> Result<Module<'a>> {
    read(file, text).map_err(|Fault { at, message }| {
        let start = at.as_ptr().addr().saturating_sub(text.as_ptr().addr());
        Error::input(message)
            .at(file, text, start..start + at.len())
            .help("`clang -S -emit-llvm -g FILE.c` writes LLVM IR")
    })
}

fn read<'a>(file: &'a str, text: &'a str) -> Parsed<'a, Module<'a>> {
    let entities = split::split(text)?;
    let mut module = Module { file, text, metadata: entities.metadata, ..Module::default() };
    let mut used = Locals::default();
    for entity in entities.others {
        module.add(&tokenize(entity)?, &mut used)?;
    }
    let functions: Vec<_> = entities.functions.par_iter().map(|entity| function::function(entity)).collect();
    for parsed in functions {
        let (function, locals) = parsed?;
        module.functions.push(function);
        used.globals.extend(locals.globals);
        used.groups.extend(locals.groups);
    }
    if module.functions.is_empty() && module.globals.is_empty() && module.data_layout.is_empty() {
        return Err(Fault { at: &text[..0], message: "the file holds no LLVM IR".to_owned() });
    }
    let names =
        module.functions.iter().map(|function| function.name).chain(module.globals.iter().map(|global| global.name));
    let mut defined = FxHashSet::default();
    for name in names.chain(module.aliases.iter().map(|alias| alias.0)) {
        if !defined.insert(name) {
            return Err(Fault { at: name, message: format!("`@{name}` is defined twice") });
        }
    }
    let missing_global = used.globals.iter().find(|(name, _)| !defined.contains(name)).map(|(_, text)| text);
    match missing_global.or(used.groups.iter().find(|group| !module.attributes.contains_key(*group))) {
        Some(at) => Err(Fault { at, message: format!("`{at}` is not defined: the file may be cut off") }),
        None => Ok(module),
    }
}

fn linkage(flags: Cursor<'_, '_>) -> Linkage {
    let is_weak = |word: &str| word.starts_with("weak") || word.starts_with("linkonce") || word == "common";
    let kind = |token: &Token<'_>| match token.text {
        "internal" | "private" | "appending" => Some(Linkage::Internal),
        word => (is_weak(word) || word == "available_externally").then_some(Linkage::Weak),
    };
    flags.rest.iter().find_map(kind).unwrap_or(Linkage::Exported)
}

impl<'a> Module<'a> {
    fn add(&mut self, tokens: &[Token<'a>], used: &mut Locals<'a>) -> Parsed<'a, ()> {
        let mut cursor = Cursor::new(tokens);
        let Some(first) = cursor.next() else { return Ok(()) };
        match (first.kind, first.text) {
            (Kind::Global, _) => self.add_global(first, cursor, used)?,
            (Kind::Local, _) => {
                cursor.expect("=")?;
                cursor.expect("type")?;
                self.types.insert(first.name(), cursor.ty()?);
            }
            (_, "attributes") => {
                let name = cursor.take(Kind::Word, "a group's number")?.text;
                cursor.expect("=")?;
                self.attributes.insert(name, cursor.group('{')?.rest.iter().map(|token| token.text).collect());
            }
            (_, "target" | "source_filename") => {
                let key =
                    if first.text == "target" { cursor.take(Kind::Word, "`triple` or `datalayout`")? } else { first };
                cursor.expect("=")?;
                let value = cursor.take(Kind::String, "a string")?.name();
                match key.text {
                    "datalayout" => self.data_layout = value,
                    "source_filename" => self.source = value,
                    _ => {}
                }
            }
            (Kind::Metadata, _) if first.node().is_none() => cursor.expect("=")?,
            (_, "module" | "uselistorder" | "uselistorder_bb" | "^") => {}
            (_, comdat) if comdat.starts_with('$') => {}
            _ => return Err(Cursor::new(tokens).expected("a function, global, type or metadata node")),
        }
        Ok(())
    }

    fn add_global(&mut self, name: &Token<'a>, mut cursor: Cursor<'_, 'a>, used: &mut Locals<'a>) -> Parsed<'a, ()> {
        cursor.expect("=")?;
        let flags = cursor.flags();
        let (name, linkage, ty) = (name.name(), linkage(flags), cursor.ty()?);
        if flags.has("alias") {
            let target = cursor
                .mentioned(used)
                .into_iter()
                .find_map(|value| if let Value::Global(name) = value { Some(name) } else { None });
            self.aliases.push((name, linkage, target.ok_or_else(|| cursor.expected("what the alias stands for"))?));
            return Ok(());
        }
        if !["global", "constant", "ifunc"].into_iter().any(|word| flags.has(word)) {
            return Err(flags.expected("`global` or `constant`"));
        }
        let (is_ifunc, is_declared) = (flags.has("ifunc"), flags.has("external") || flags.has("extern_weak"));
        let (ty, initial) = match is_ifunc {
            true => (Type::Pointer, Some(Value::Opaque(cursor.mentioned(used)))),
            false => (ty, (!is_declared).then(|| cursor.value(used)).transpose()?),
        };
        if let Some((_, at)) = used.mentions.first() {
            return Err(Fault { at, message: "a global's value cannot use a local".to_owned() });
        }
        let debug = cursor.after("!dbg").and_then(Token::node);
        let (read_only, is_private) = (flags.has("constant"), flags.has("private"));
        let (is_thread_local, section) = (flags.has("thread_local"), cursor.after("section").map(Token::name));
        let global =
            Global { name, linkage, ty, initial, read_only, is_private, is_thread_local, is_ifunc, section, debug };
        self.globals.push(global);
        Ok(())
    }
}
