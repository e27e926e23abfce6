//! Format strings, as the manual pages of `printf` and `scanf` define them.

/// What a directive does with its argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conversion {
    /// Digits, which cannot spell a command. The length is that of what `scanf` writes.
    Number(Length),
    /// `%c`: so many bytes.
    Characters(u64),
    String,
    /// `scanf`'s `%ms`, which stores a pointer to a new block.
    NewString,
    Address,
    /// `%n`, which writes.
    Count(Length),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Bytes(u64),
    /// As long as a pointer.
    Word,
}

/// Each directive that takes an argument, with that argument's position after the format.
pub type Directives = Vec<(usize, Conversion)>;

struct Reader<'a> {
    rest: &'a [u8],
    next_argument: usize,
}

impl<'a> Reader<'a> {
    fn new(format: &'a [u8]) -> Self {
        Self { rest: format.split(|byte| *byte == 0).next().unwrap_or_default(), next_argument: 0 }
    }

    fn take_while(&mut self, wanted: impl Fn(u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(self.rest.iter().take_while(|byte| wanted(**byte)).count());
        self.rest = rest;
        taken
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.rest.first() == Some(&byte) && self.rest.split_off_first().is_some()
    }

    /// Moves past the next `%`, and says whether there was one.
    fn finds_directive(&mut self) -> bool {
        self.take_while(|byte| byte != b'%');
        self.eat(b'%')
    }

    fn number(&mut self) -> Option<usize> {
        str::from_utf8(self.take_while(|byte| byte.is_ascii_digit())).ok()?.parse().ok()
    }

    /// `2$`, which names an argument.
    fn position(&mut self) -> Option<usize> {
        let before = self.rest;
        let position = self.number().filter(|_| self.eat(b'$')).and_then(|position| position.checked_sub(1));
        self.rest = if position.is_some() { self.rest } else { before };
        position
    }

    fn argument(&mut self, position: Option<usize>) -> usize {
        self.next_argument += usize::from(position.is_none());
        position.unwrap_or_else(|| self.next_argument - 1)
    }

    /// The length modifier and the letter that end a directive.
    fn ending(&mut self) -> Option<(Length, u8)> {
        let modifier = self.take_while(|byte| b"hlLqjzZt".contains(&byte));
        let letter = *self.rest.split_off_first()?;
        let length = match (modifier, b"aAeEfFgG".contains(&letter)) {
            (b"hh", _) => Length::Bytes(1),
            (b"h", _) => Length::Bytes(2),
            (b"", _) => Length::Bytes(4),
            (b"L" | b"ll" | b"q", true) => Length::Bytes(16),
            (b"l" | b"z" | b"Z" | b"t", false) => Length::Word,
            _ => Length::Bytes(8),
        };
        Some((length, letter))
    }
}

const NUMBERS: &[u8] = b"diouxXbBaAeEfFgG";

/// `None` if the format has a directive that is not known.
pub fn printed(format: &[u8]) -> Option<Directives> {
    let (mut reader, mut directives) = (Reader::new(format), Directives::new());
    while reader.finds_directive() {
        let position = reader.position();
        // Flags, width and precision. A `*` takes either from an argument.
        loop {
            reader.take_while(|byte| b"-+ #'I.".contains(&byte) || byte.is_ascii_digit());
            if !reader.eat(b'*') {
                break;
            }
            let position = reader.position();
            directives.push((reader.argument(position), Conversion::Number(Length::Bytes(4))));
        }
        let conversion = match reader.ending()? {
            (_, b'%' | b'm') => continue,
            (_, b'c' | b'C') => Conversion::Characters(1),
            (_, b's' | b'S') => Conversion::String,
            (_, b'p') => Conversion::Address,
            (length, b'n') => Conversion::Count(length),
            (length, letter) => NUMBERS.contains(&letter).then_some(Conversion::Number(length))?,
        };
        directives.push((reader.argument(position), conversion));
    }
    Some(directives)
}

/// `None` if the format has a directive that is not known.
pub fn scanned(format: &[u8]) -> Option<Directives> {
    let (mut reader, mut directives) = (Reader::new(format), Directives::new());
    while reader.finds_directive() {
        let position = reader.position();
        let is_skipped = reader.take_while(|byte| b"*'".contains(&byte)).contains(&b'*');
        let (allocates, width) = (reader.eat(b'm'), reader.number());
        let allocates = reader.eat(b'm') || allocates;
        let (length, letter) = reader.ending()?;
        if letter == b'[' {
            // A `]` that comes first is a member of the set.
            _ = (reader.eat(b'^'), reader.eat(b']'), reader.take_while(|byte| byte != b']'));
        }
        let conversion = match letter {
            b'%' => continue,
            b'c' | b's' | b'[' if allocates => Conversion::NewString,
            b'c' if length != Length::Word => Conversion::Characters(width.unwrap_or(1) as u64),
            b'c' | b'C' | b's' | b'S' | b'[' => Conversion::String,
            b'p' => Conversion::Address,
            b'n' => Conversion::Count(length),
            _ => NUMBERS.contains(&letter).then_some(Conversion::Number(length))?,
        };
        if !is_skipped {
            directives.push((reader.argument(position), conversion));
        }
    }
    Some(directives)
}

#[cfg(test)]
mod tests {
    use super::{Conversion::*, Length::*, *};

    #[test]
    fn each_printf_argument_gets_its_directive() {
        let int = Number(Bytes(4));
        assert_eq!(printed(b"100%% %-*.*s%m %p\0%d").unwrap(), [(0, int), (1, int), (2, String), (3, Address)]);
        assert_eq!(printed(b"%2$s %1$*3$zu").unwrap(), [(1, String), (2, int), (0, Number(Word))]);
        assert_eq!(printed(b"%%n%05hhn%c").unwrap(), [(0, Count(Bytes(1))), (1, Characters(1))]);
        assert_eq!([printed(b"%Q"), printed(b"50%")], [None, None]);
    }

    #[test]
    fn each_scanf_argument_gets_its_directive() {
        assert_eq!(scanned(b"%*d %hd %lf").unwrap(), [(0, Number(Bytes(2))), (1, Number(Bytes(8)))]);
        assert_eq!(scanned(b"%[^]%d]%8c%p").unwrap(), [(0, String), (1, Characters(8)), (2, Address)]);
        assert_eq!(scanned(b"%2$ms%1$n").unwrap(), [(1, NewString), (0, Count(Bytes(4)))]);
    }
}
