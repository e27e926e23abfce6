//! Where in the source each node stands, and what the source says there.

use encoding_rs::Encoding;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::Lowerer;
use crate::{
    frontend::{
        llvm::{ReadSource, debug::Record, link::Place, parse::tokens::unescape_name, syntax::Node},
        text::LineIndex,
    },
    program::{FileId, NodeId, Site, SiteId, SourceFile},
};

/// The most characters of source that a node shows.
const MAX_TEXT: usize = 120;

#[derive(Clone, Copy, Default)]
pub struct Location {
    pub file: FileId,
    pub line: u32,
    pub column: u32,
}

pub struct Sources<'m> {
    read: &'m ReadSource<'m>,
    by_path: FxHashMap<String, FileId>,
    /// By module and debug scope.
    by_scope: FxHashMap<(usize, Node), FileId>,
    /// Of the files that are not in UTF-8.
    code_pages: FxHashMap<FileId, &'static Encoding>,
    /// For modules without debug information.
    ir_lines: FxHashMap<usize, LineIndex>,
    /// How many nodes have wanted each id.
    ids: FxHashMap<String, usize>,
}

impl<'m> Sources<'m> {
    pub fn new(read: &'m ReadSource<'m>) -> Self {
        let (by_path, by_scope, code_pages, ir_lines, ids) = Default::default();
        Self { read, by_path, by_scope, code_pages, ir_lines, ids }
    }

    /// `wanted`, with a number after it if it has been asked for before.
    pub fn unique(&mut self, wanted: String) -> String {
        let count = self.ids.entry(wanted.clone()).or_default();
        *count += 1;
        if *count == 1 { wanted } else { format!("{wanted}#{count}") }
    }
}

impl Lowerer<'_, '_> {
    fn file(&mut self, path: &str, name: &str, has_source: bool) -> FileId {
        *self.sources.by_path.entry(path.to_owned()).or_insert_with(|| {
            let (text, code_page) = has_source.then(|| (self.sources.read)(path)).flatten().unzip();
            self.sources.code_pages.extend(code_page.flatten().map(|it| (self.program.files.next_key(), it)));
            self.program.files.push_and_get_key(SourceFile::new(name, text))
        })
    }

    fn file_of_scope(&mut self, module: usize, scope: Node) -> FileId {
        if let Some(&known) = self.sources.by_scope.get(&(module, scope)) {
            return known;
        }
        let debug = &self.debug[module];
        let path = debug.record(debug.record(scope).node("file")).path();
        // Clang may split a path differently from how it was given. Users should see the file by their own name for it.
        let source = unescape_name(self.linked.modules[module].source);
        let is_main = !source.is_empty() && path.ends_with(source.trim_start_matches("./"));
        let (path, unit) = (path.to_string_lossy(), debug.unit_of(scope).map(|it| it.to_string_lossy().into_owned()));
        let file = self.file(&path, if is_main { &source } else { &path }, true);
        let known = &mut self.program.files[file].unit;
        *known = known.take().or(unit);
        self.sources.by_scope.insert((module, scope), file);
        file
    }

    /// Whether a function stands in another file than the one that was compiled.
    pub(super) fn is_from_header(&self, place: Place) -> bool {
        let debug = &self.debug[place.0];
        let function = debug.record(self.linked.function(place).debug);
        let file_of = |record: Record<'_>| base_name(debug.record(record.node("file")).word("filename"));
        file_of(function) != file_of(debug.record(function.node("unit")))
    }

    /// The place that a `DILocation` or `DISubprogram` gives; `None` for line 0, which means no place.
    pub(super) fn location(&mut self, module: usize, node: Node, is_scope: bool) -> Option<Location> {
        let record = self.debug[module].record(node);
        let line = record.number("line").filter(|line| *line > 0)? as u32;
        let file = self.file_of_scope(module, if is_scope { node } else { record.node("scope")? });
        let at = Location { file, line, column: record.number("column").unwrap_or(1).max(1) as u32 };
        Some(Location { column: self.column_in_utf8(at).unwrap_or(at.column), ..at })
    }

    /// Clang counts the bytes of the file itself, and the text that is kept is UTF-8.
    fn column_in_utf8(&self, at: Location) -> Option<u32> {
        let (code_page, mut counted) = (self.sources.code_pages.get(&at.file)?, 0);
        let is_at_column = |(_, c): &(usize, char)| {
            counted += if c.is_ascii() { 1 } else { code_page.encode(c.encode_utf8(&mut [0; 4])).0.len() };
            counted >= at.column as usize
        };
        self.text_from_line(at)?.char_indices().find(is_at_column).map(|(offset, _)| offset as u32 + 1)
    }

    fn text_from_line(&self, at: Location) -> Option<&str> {
        let file = &self.program.files[at.file];
        file.text.as_ref()?.get(file.offset(at.line, 1)?..)
    }

    /// The place of a piece of the IR in its own file.
    pub(super) fn location_in_ir(&mut self, index: usize, piece: &str) -> Location {
        let module = &self.linked.modules[index];
        let lines = self.sources.ir_lines.entry(index).or_insert_with(|| LineIndex::new(module.text));
        let (line, column) = lines.position(piece.as_ptr().addr() - module.text.as_ptr().addr());
        Location { file: self.file(module.file, module.file, false), line, column }
    }

    /// Shows a node in results. Without `name`, its id is its position and its text is the source's.
    pub(super) fn add_site(&mut self, node: NodeId, at: Location, name: Option<(String, String)>) -> SiteId {
        let Location { file, line, column } = at;
        let (id, text) = name.unwrap_or_else(|| {
            let prefix = if file == FileId(0) {
                String::new()
            } else {
                format!("{}:", base_name(&self.program.files[file].name))
            };
            (format!("{prefix}{line}:{column}"), self.statement_at(at))
        });
        let (id, procedure) = (self.sources.unique(id), self.program.nodes[node].procedure);
        self.program.add_site(Site { id, procedure, file, line, column, text, spans: smallvec![(node, node)] })
    }

    /// The part of a line, between semicolons or braces, that a column is in.
    fn statement_at(&self, at: Location) -> String {
        let Some(rest) = self.text_from_line(at) else { return String::new() };
        // A generated file may be one long line, of which only the neighbourhood is wanted.
        let boundary = |at: usize| (0..=at.min(rest.len())).rfind(|&at| rest.is_char_boundary(at)).unwrap_or(0);
        let column = at.column as usize - 1;
        let skipped = boundary(column.saturating_sub(4 * MAX_TEXT));
        let line = rest[skipped..boundary(column + 4 * MAX_TEXT)].split('\n').next().unwrap_or_default();
        let (mut first, mut end, mut quote, mut escaped) = (0, line.len(), None, false);
        for (offset, c) in line.char_indices() {
            let is_brace =
                matches!(c, '{' | '}') && !line[first..offset].contains("= {") && !line[first..offset].ends_with("= ");
            let is_comment =
                line[offset..].starts_with("//") || line[offset..].starts_with("/*") && skipped + offset > column;
            match quote {
                Some(closer) => quote = Some(closer).filter(|_| escaped || c != closer),
                None if c == '"' || c == '\'' => quote = Some(c),
                None if (c == ';' || is_brace) && skipped + offset < column => first = offset + 1,
                None if c == ';' || is_brace || is_comment => {
                    end = offset + usize::from(skipped + offset == column && !is_comment);
                    break;
                }
                None => {}
            }
            escaped = c == '\\' && !escaped;
        }
        let mut text = line[first..end].trim_start_matches('\u{FEFF}').trim();
        // The last part of a `for` header.
        if text.matches(')').count() > text.matches('(').count() {
            text = text.strip_suffix(')').unwrap_or(text);
        }
        itertools::Itertools::join(&mut text.split_whitespace(), " ").chars().take(MAX_TEXT).collect()
    }
}

pub fn base_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}
