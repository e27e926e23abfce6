//! Debug information: source positions, variables and their types. Each node is parsed when it is first needed.

use std::{
    path::{Component, Path, PathBuf},
    sync::Arc,
};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    parse::tokens::unescape_name,
    sizes::{MAX_SIZE, MAX_TYPE_DEPTH, Sizes},
    syntax::{Module, Node, Type},
};
use crate::program::{Integer, memory::Layout};

/// What the brackets of a metadata node hold: `filename: "a.c", line: 3`, or `!1, !2`.
///
/// Half of a file is such nodes. Their brackets and references have been checked already, so fields are just cut out.
#[derive(Clone, Copy, Default)]
pub struct Record<'a>(&'a str);

impl<'a> Record<'a> {
    fn parts(self) -> impl Iterator<Item = &'a str> {
        let mut quoted = false;
        let is_separator = move |c: char| {
            quoted ^= c == '"';
            c == ',' && !quoted
        };
        self.0.split(is_separator).map(str::trim_ascii)
    }

    pub fn word(&self, key: &str) -> &'a str {
        self.parts()
            .find_map(|part| part.strip_prefix(key)?.strip_prefix(':'))
            .unwrap_or_default()
            .trim_ascii()
            .trim_matches('"')
    }

    pub fn text(&self, key: &str) -> String {
        unescape_name(self.word(key))
    }

    pub fn number(&self, key: &str) -> Option<u64> {
        self.word(key).parse().ok().map(|number: u64| number.min(MAX_SIZE))
    }

    pub fn node(&self, key: &str) -> Option<Node> {
        reference(self.word(key))
    }

    /// The path of a `DIFile`.
    pub fn path(&self) -> PathBuf {
        let joined = Path::new(&self.text("directory")).join(self.text("filename"));
        joined.components().filter(|part| *part != Component::CurDir).collect()
    }

    fn has_flag(&self, flag: &str) -> bool {
        self.word("flags").contains(flag)
    }
}

fn reference(text: &str) -> Option<Node> {
    text.strip_prefix('!')?.parse().ok()
}

/// A field's offset and name.
type Member = (u64, Arc<str>);

pub struct Debug<'m, 'a> {
    module: &'m Module<'a>,
    pub sizes: Sizes<'m, 'a>,
    layouts: FxHashMap<Node, Arc<Layout>>,
    named_layouts: FxHashMap<&'a str, Arc<Layout>>,
    /// Structs, unions and typedefs by name.
    by_name: FxHashMap<&'a str, Vec<Node>>,
    members: FxHashMap<&'a str, Vec<Member>>,
}

impl<'m, 'a> Debug<'m, 'a> {
    pub fn new(module: &'m Module<'a>) -> Self {
        let mut by_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (node, text) in (0..).zip(&module.metadata) {
            let text = text.strip_prefix("distinct ").unwrap_or(text);
            let is_named_type =
                text.starts_with("!DICompositeType") || text.starts_with("!DIDerivedType(tag: DW_TAG_typedef");
            if let Some((_, rest)) = is_named_type.then(|| text.split_once(" name: \"")).flatten() {
                by_name.entry(rest.split('"').next().unwrap_or_default()).or_default().push(node);
            }
        }
        let (layouts, named_layouts, members) = Default::default();
        Self { module, sizes: Sizes::new(module), layouts, named_layouts, by_name, members }
    }

    pub fn record(&self, node: impl Into<Option<Node>>) -> Record<'a> {
        let text = node.into().and_then(|node| self.module.metadata.get(node as usize)).copied().unwrap_or_default();
        let inside =
            text.find(['(', '{']).zip(text.rfind([')', '}'])).and_then(|(open, close)| text.get(open + 1..close));
        Record(inside.unwrap_or_default())
    }

    pub fn files_with_code(&self) -> Vec<PathBuf> {
        let is_code = |text: &str| text.contains("!DILexicalBlock") || text.starts_with("distinct !DISubprogram");
        let scopes = (0..).zip(&self.module.metadata).filter(|(_, text)| is_code(text));
        let files = scopes.filter_map(|(node, _)| self.record(node).node("file")).unique();
        files.map(|file| self.record(file).path()).collect()
    }

    fn elements(&self, record: &Record<'a>) -> Vec<Record<'a>> {
        self.record(record.node("elements")).parts().filter_map(reference).map(|element| self.record(element)).collect()
    }

    /// The lexical scopes around a variable, innermost first.
    pub fn scopes(&self, variable: &Record<'a>) -> Vec<Node> {
        std::iter::successors(variable.node("scope"), |&scope| self.record(scope).node("scope"))
            .take(MAX_TYPE_DEPTH)
            .collect()
    }

    /// The file that was compiled for a scope.
    pub fn unit_of(&self, scope: Node) -> Option<PathBuf> {
        let scopes = std::iter::successors(Some(scope), |&it| self.record(it).node("scope"));
        let unit = scopes.take(MAX_TYPE_DEPTH).find_map(|it| self.record(it).node("unit"))?;
        Some(self.record(self.record(unit).node("file")).path())
    }

    pub fn is_const(&self, variable: &Record<'a>) -> bool {
        let types = std::iter::successors(variable.node("type"), |&ty| self.record(ty).node("baseType"));
        let mut tags = types.take(MAX_TYPE_DEPTH).map(|ty| self.record(ty).word("tag"));
        tags.find(|tag| *tag != "DW_TAG_typedef") == Some("DW_TAG_const_type")
    }

    /// The values of the enumeration that a type has at an offset. There are none if it has something else there.
    pub fn enumerators(&self, ty: Node, mut offset: u64) -> Vec<i128> {
        let mut record = self.record(ty);
        for _ in 0..MAX_TYPE_DEPTH {
            record = match record.word("tag").trim_start_matches("DW_TAG_") {
                "enumeration_type" => {
                    return self.elements(&record).iter().filter_map(|it| it.word("value").parse().ok()).collect();
                }
                "typedef" | "const_type" | "volatile_type" | "member" => self.record(record.node("baseType")),
                "structure_type" | "class_type" => {
                    let start = |member: &Record<'a>| member.number("offset").unwrap_or(0) / 8;
                    let members = self.elements(&record).into_iter().filter(is_field);
                    let Some(member) = members.take_while(|it| start(it) <= offset).last() else { break };
                    offset -= start(&member);
                    member
                }
                _ => break,
            };
        }
        Vec::new()
    }

    /// The layout of a variable: by its source type if that fits the memory it has, else by its LLVM type.
    pub fn variable_layout(&mut self, variable: &Record<'a>, ty: &Type<'a>) -> Arc<Layout> {
        let source = variable.node("type").map(|node| self.source_layout(node, 0));
        source.filter(|layout| layout.size == self.sizes.of(ty)).unwrap_or_else(|| self.layout(ty, 0))
    }

    fn source_layout(&mut self, node: Node, depth: usize) -> Arc<Layout> {
        if let Some(known) = self.layouts.get(&node) {
            return known.clone();
        }
        let record = self.record(node);
        let size = record.number("size").unwrap_or(0) / 8;
        let base = record.node("baseType").filter(|_| depth < MAX_TYPE_DEPTH);
        let layout = match (record.word("tag").trim_start_matches("DW_TAG_"), base) {
            ("pointer_type" | "reference_type" | "rvalue_reference_type", _) => {
                Arc::new(Layout::scalar(self.sizes.pointer, None))
            }
            ("structure_type" | "class_type", _) if depth < MAX_TYPE_DEPTH => {
                Arc::new(self.struct_layout(&record, size, depth))
            }
            ("array_type", Some(base)) => {
                self.elements(&record).iter().rfold(self.source_layout(base, depth + 1), |element, range| {
                    Arc::new(Layout::array(range.number("count").filter(|count| *count > 0), &element))
                })
            }
            ("union_type" | "ptr_to_member_type", _) => Arc::new(Layout::opaque(size)),
            (_, Some(base)) => self.source_layout(base, depth + 1),
            (tag, None) => {
                let encoding = record.word("encoding");
                let is_integer =
                    encoding.contains("signed") || encoding.ends_with("boolean") || tag == "enumeration_type";
                let signed = !encoding.contains("unsigned") && !encoding.ends_with("boolean");
                let integer = (is_integer && (1..=8).contains(&size)).then(|| Integer { bits: size as u8 * 8, signed });
                Arc::new(Layout::scalar(size, integer))
            }
        };
        self.layouts.insert(node, layout.clone());
        layout
    }

    fn struct_layout(&mut self, record: &Record<'a>, size: u64, depth: usize) -> Layout {
        let mut fields: Vec<(u64, String, Arc<Layout>)> = Vec::new();
        let mut in_bit_fields = false;
        for member in self.elements(record).iter().filter(|member| is_field(member)) {
            let (start, name) = (member.number("offset").unwrap_or(0), member.text("name"));
            let is_bit_field = member.has_flag("DIFlagBitField");
            if is_bit_field {
                // Neighbouring bit-fields are read and written together, so they are one cell.
                let end = (start + member.number("size").unwrap_or(0)).div_ceil(8);
                let (start, name) = fields
                    .pop_if(|_| in_bit_fields)
                    .map_or((start / 8, name.clone()), |(s, n, _)| (s, format!("{n}|{name}")));
                fields.push((start, name, Arc::new(Layout::opaque(end.saturating_sub(start)))));
            } else if let Some(ty) = member.node("baseType") {
                fields.push((start / 8, name, self.source_layout(ty, depth + 1)));
            }
            in_bit_fields = is_bit_field;
        }
        Layout::record(size, &fields)
    }

    /// The source type that clang named an LLVM struct type after.
    pub fn source_type(&mut self, name: &'a str) -> Option<Node> {
        let size = self.sizes.of(&Type::Named(name));
        let candidates = self.by_name.get(name.split('.').nth(1)?)?.clone();
        candidates.into_iter().find(|&node| self.source_layout(node, 0).size == size)
    }

    pub fn layout(&mut self, ty: &Type<'a>, depth: usize) -> Arc<Layout> {
        let size = self.sizes.of(ty);
        Arc::new(match ty {
            Type::Named(name) if depth < MAX_TYPE_DEPTH => {
                if !self.named_layouts.contains_key(name) {
                    let layout = match self.source_type(name) {
                        Some(node) => self.source_layout(node, 0),
                        None if name.starts_with("union.") => Arc::new(Layout::opaque(size)),
                        None => self.layout(self.sizes.resolve(ty), depth + 1),
                    };
                    self.named_layouts.insert(name, layout);
                }
                return self.named_layouts[name].clone();
            }
            Type::Int(bits @ (8 | 16 | 32 | 64)) => {
                Layout::scalar(size, Some(Integer { bits: *bits as u8, signed: true }))
            }
            Type::Int(_) | Type::Float(_) | Type::Pointer => Layout::scalar(size, None),
            Type::Array(count, element) => {
                Layout::array(Some(*count).filter(|count| *count > 0), &self.layout(element, depth + 1))
            }
            Type::Struct(fields, _) => {
                let offsets = self.sizes.extents(ty);
                let field = |(index, ty)| (offsets.offsets[index], format!("{index}"), self.layout(ty, depth + 1));
                Layout::record(size, &fields.iter().enumerate().map(field).collect::<Vec<_>>())
            }
            _ => Layout::opaque(size),
        })
    }

    /// The source's name for the field of a struct type at this offset.
    pub fn field_name(&mut self, ty: &Type<'a>, offset: u64) -> Option<Arc<str>> {
        let Type::Named(name) = *ty else { return None };
        if !self.members.contains_key(name) {
            let first = self.source_type(name).map(|node| self.record(node));
            let through_typedefs =
                std::iter::successors(first, |record| record.node("baseType").map(|base| self.record(base)));
            let members =
                through_typedefs.take(MAX_TYPE_DEPTH).last().map(|record| self.elements(&record)).unwrap_or_default();
            let named = |member: &Record<'a>| (member.number("offset").unwrap_or(0) / 8, member.text("name").into());
            self.members.insert(name, members.iter().filter(|member| is_field(member)).map(named).collect());
        }
        self.members[name]
            .iter()
            .find(|(start, name)| *start == offset && !name.is_empty())
            .map(|(_, name)| name.clone())
    }
}

fn is_field(member: &Record<'_>) -> bool {
    matches!(member.word("tag"), "DW_TAG_member" | "DW_TAG_inheritance") && !member.has_flag("DIFlagStaticMember")
}
