//! Cuts a file into its top-level entities, so that functions can be parsed in parallel and metadata on demand.

use super::tokens::{Fault, MAX_NESTING, Parsed};

/// Nodes are kept by number, so a stray huge one must not be.
const MAX_METADATA_NUMBER: usize = 1 << 25;

#[derive(Default)]
pub struct Entities<'a> {
    pub functions: Vec<&'a str>,
    /// Numbered metadata nodes, each without its `!N =`.
    pub metadata: Vec<&'a str>,
    pub others: Vec<&'a str>,
}

/// Also checks what a file that was cut off would break: that brackets close, and that all metadata is there.
pub fn split(text: &str) -> Parsed<'_, Entities<'_>> {
    let bytes = text.as_bytes();
    let fault = |at: usize, message: &str| Fault { at: &text[at..at + 1], message: message.to_owned() };
    let (mut entities, mut open, mut references) = (Entities::default(), Vec::new(), Vec::new());
    let (mut start, mut at) = (0, 0);
    let matters: [bool; 256] = std::array::from_fn(|byte| b"\n;\"()[]{}<>!".contains(&(byte as u8)));
    while at <= bytes.len() {
        at += bytes[at..].iter().take_while(|&&byte| !matters[usize::from(byte)]).count();
        match bytes.get(at).copied().unwrap_or(b'\n') {
            b'\n' if open.is_empty() => {
                entities.add(text[start..at].trim());
                start = at + 1;
            }
            b';' => at += text[at..].find('\n').unwrap_or(text.len() - at) - 1,
            b'"' => {
                at += 1 + text[at + 1..]
                    .find('"')
                    .ok_or_else(|| fault(at, "the file ends inside this string: it was cut off"))?
            }
            b'(' | b'[' | b'{' | b'<' if open.len() == MAX_NESTING => {
                return Err(fault(at, &format!("brackets are nested more than {MAX_NESTING} deep")));
            }
            b'(' | b'[' | b'{' | b'<' => open.push(at),
            closer @ (b')' | b']' | b'}' | b'>') => match open.pop() {
                Some(opener) if [*b"()", *b"[]", *b"{}", *b"<>"].contains(&[bytes[opener], closer]) => {}
                Some(opener) => return Err(fault(opener, "this bracket is not closed")),
                None => return Err(fault(at, "this bracket closes nothing")),
            },
            b'!' => {
                let digits = bytes[at + 1..].iter().take_while(|byte| byte.is_ascii_digit()).count();
                references.extend(text[at + 1..=at + digits].parse::<u32>().map(|node| (node, at as u32)));
                at += digits;
            }
            _ => {}
        }
        at += 1;
    }
    if let Some(&opener) = open.first() {
        return Err(fault(opener, "the file ends before this bracket is closed: it was cut off"));
    }
    match references
        .into_iter()
        .find(|(node, _)| entities.metadata.get(*node as usize).is_none_or(|text| text.is_empty()))
    {
        Some((node, at)) => {
            Err(fault(at as usize, &format!("metadata !{node} is not defined: the file may be cut off")))
        }
        None => Ok(entities),
    }
}

impl<'a> Entities<'a> {
    fn add(&mut self, entity: &'a str) {
        let numbered = entity.strip_prefix('!').and_then(|rest| {
            let (number, node) = rest.split_once('=')?;
            let number = number.trim_end().parse().ok().filter(|number: &usize| *number < MAX_METADATA_NUMBER)?;
            node.contains([')', '}']).then(|| (number, node.trim_start()))
        });
        if let Some((number, node)) = numbered {
            self.metadata.resize(self.metadata.len().max(number + 1), "");
            self.metadata[number] = node;
        } else if entity.starts_with("define") || entity.starts_with("declare") {
            self.functions.push(entity);
        } else if !entity.is_empty() && !entity.starts_with(';') {
            self.others.push(entity);
        }
    }
}
