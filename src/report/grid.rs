//! Aligned tables that wrap to fit 100 columns, written a row at a time.

use std::io::{self, Write};

use anstyle::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Palette, UNREACHABLE, paint, printable};

const WIDTH: usize = 100;
const GAP: usize = 2;
/// Widths come from about this many rows, so that a long table need not be held in memory.
pub const SAMPLE: usize = 400;

pub struct Grid {
    headers: Vec<&'static str>,
    widths: Vec<usize>,
    palette: Palette,
}

impl Grid {
    /// A column that is empty in all of `sample` is left out.
    pub fn new(headers: &[&'static str], sample: impl Iterator<Item = Vec<String>>, palette: Palette) -> Self {
        let (mut widths, mut words) = (vec![0; headers.len()], vec![0; headers.len()]);
        for row in sample {
            for (column, cell) in row.iter().enumerate().take(headers.len()).filter(|(_, cell)| !cell.is_empty()) {
                widths[column] = cell.width().clamp(headers[column].len(), WIDTH).max(widths[column]);
                words[column] = cell.split(' ').map(str::width).fold(words[column], usize::max);
            }
        }
        let used = |widths: &[usize]| widths.iter().filter(|width| **width > 0).map(|width| width + GAP).sum::<usize>();
        while used(&widths) > WIDTH {
            // The widest column gives way, but no word is broken while another column has room.
            let widest = widths.iter_mut().zip(&words).max_by_key(|(width, word)| (**width > **word, **width));
            widest.into_iter().for_each(|(width, _)| *width -= 1);
        }
        Self { headers: headers.to_vec(), widths, palette }
    }

    /// Writes a whole table whose rows are at hand.
    pub fn table(
        out: &mut dyn Write,
        headers: &[&'static str],
        rows: &[Vec<String>],
        palette: Palette,
    ) -> io::Result<()> {
        let grid = Self::new(headers, rows.iter().cloned(), palette);
        grid.header(out)?;
        rows.iter().try_for_each(|row| grid.row(out, row))
    }

    /// Makes room in a column for what the sample did not have.
    pub fn keep_column(&mut self, index: usize) {
        self.widths[index] = self.widths[index].max(self.headers[index].len());
    }

    pub fn header(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write(out, &self.headers, |_, _| self.palette.faint)
    }

    pub fn row(&self, out: &mut dyn Write, cells: &[String]) -> io::Result<()> {
        self.write(out, cells, |column, cell| match column {
            0 => self.palette.name,
            _ if cell == UNREACHABLE => self.palette.faint,
            _ => Style::new(),
        })
    }

    fn write(
        &self,
        out: &mut dyn Write,
        cells: &[impl AsRef<str>],
        style: impl Fn(usize, &str) -> Style,
    ) -> io::Result<()> {
        let shown = self.widths.iter().zip(cells).filter(|(width, _)| **width > 0);
        let columns: Vec<_> = shown.map(|(&width, cell)| (width, wrap(&printable(cell.as_ref()), width))).collect();
        for index in 0..columns.iter().map(|(_, lines)| lines.len()).max().unwrap_or(0) {
            let (mut line, mut padding) = (String::new(), GAP);
            for (column, (width, lines)) in columns.iter().enumerate() {
                let text = lines.get(index).map_or("", String::as_str);
                if !text.is_empty() {
                    line += &" ".repeat(std::mem::take(&mut padding));
                    line += &paint(style(column, text), text);
                }
                padding += width.saturating_sub(text.width()) + GAP;
            }
            writeln!(out, "{line}")?;
        }
        Ok(())
    }
}

/// Breaks at spaces, and within a word only if it is wider than the column.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let (mut lines, mut line, mut used) = (Vec::new(), String::new(), 0);
    for word in text.split(' ') {
        if used > 0 && used + 1 + word.width() > width {
            lines.push(std::mem::take(&mut line));
            used = 0;
        }
        for c in (used > 0).then_some(' ').into_iter().chain(word.chars()) {
            let size = c.width().unwrap_or(0);
            if used > 0 && used + size > width {
                lines.push(std::mem::take(&mut line));
                used = 0;
            }
            line.push(c);
            used += size;
        }
    }
    lines.push(line);
    lines
}
