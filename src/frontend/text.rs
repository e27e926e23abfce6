//! Bytes to text: the one place that knows about encodings and line ends.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result};

pub struct Decoded {
    /// Lines end in `\n`, and there is no byte-order mark.
    pub text: String,
    pub encoding: &'static Encoding,
    pub is_guessed: bool,
}

/// Decodes the contents of `file`. A byte-order mark overrides `declared`.
pub fn decode(file: &str, bytes: Vec<u8>, declared: Option<&'static Encoding>) -> Result<Decoded> {
    if bytes.starts_with(&[0xFF, 0xFE, 0, 0]) || bytes.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err(Error::input(format!("{file} is UTF-32")).help("save it as UTF-8"));
    }
    let (text, encoding, is_guessed) = match evident_encoding(&bytes, declared) {
        Some(encoding) => (decode_as(file, &bytes, encoding)?, encoding, false),
        None => match String::from_utf8(bytes) {
            Ok(text) => (text, UTF_8, false),
            Err(error) => {
                let encoding = guess_code_page(error.as_bytes());
                (encoding.decode(error.as_bytes()).0.into_owned(), encoding, true)
            }
        },
    };
    if text.contains('\0') {
        return Err(Error::input(format!("{file} is not text: it holds a NUL byte")));
    }
    Ok(Decoded { text: unify_line_ends(text), encoding, is_guessed })
}

fn evident_encoding(bytes: &[u8], declared: Option<&'static Encoding>) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(declared).or_else(|| unmarked_utf16(bytes))
}

/// Whether it takes two bytes or more for each character, which clang cannot read.
pub fn is_wide(bytes: &[u8], declared: Option<&'static Encoding>) -> bool {
    bytes.starts_with(&[0, 0, 0xFE, 0xFF])
        || evident_encoding(bytes, declared).is_some_and(|it| it == UTF_16LE || it == UTF_16BE)
}

fn decode_as(file: &str, bytes: &[u8], encoding: &'static Encoding) -> Result<String> {
    let (text, encoding, malformed) = encoding.decode(bytes);
    match text.find('\u{FFFD}').filter(|_| malformed) {
        Some(at) => Err(Error::input(format!("this is not valid {}", encoding.name()))
            .at(file, &text, at..at + 3)
            .hint(format!("save the file as {}", UTF_8.name()))),
        None => Ok(text.into_owned()),
    }
}

/// Mostly-ASCII UTF-16 has a zero in every other byte.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(4096)];
    let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    let mostly = |count: usize, other: usize| count * 4 > head.len() && other * 4 < count;
    let (even, odd) = (zeros(0), zeros(1));
    (mostly(odd, even).then_some(UTF_16LE)).or(mostly(even, odd).then_some(UTF_16BE))
}

fn guess_code_page(bytes: &[u8]) -> &'static Encoding {
    // Lone accents and symbols give the detector too little to go on; whole words of another script are enough.
    if !bytes.windows(3).any(|run| run.iter().all(|byte| *byte > 0xA0)) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny)
}

pub fn unify_line_ends(mut text: String) -> String {
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        text = text.replace('\u{FEFF}', "");
    }
    // DOS marked the end of a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1A}').len());
    text
}

/// Finds the line and column of byte offsets without rescanning the text.
pub struct LineIndex {
    line_starts: Vec<usize>,
    continuation_bytes: Vec<usize>,
}

impl LineIndex {
    pub fn new(text: &str) -> Self {
        Self {
            line_starts: std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect(),
            continuation_bytes: (0..text.len()).filter(|&at| !text.is_char_boundary(at)).collect(),
        }
    }

    /// Where the line that has this offset starts.
    pub fn line_start(&self, offset: usize) -> usize {
        self.line_starts[self.line_starts.partition_point(|&start| start <= offset) - 1]
    }

    /// Both count from 1, and columns count characters.
    pub fn position(&self, offset: usize) -> (u32, u32) {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let characters = |end: usize| end - self.continuation_bytes.partition_point(|&at| at < end);
        (line as u32, (characters(offset) - characters(self.line_starts[line - 1]) + 1) as u32)
    }
}
