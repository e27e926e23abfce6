//! How an object is divided into cells.

use std::sync::Arc;

use crate::program::Integer;

/// An array with no more cells than this has one for each element. A larger one has a single element for all.
const MAX_SPREAD_CELLS: u64 = 16;
/// An object that would have more cells is one cell.
const MAX_CELLS: usize = 512;
/// The end of an array of unknown length.
pub(super) const ENDLESS: u64 = 1 << 56;

#[derive(Clone, Debug, Default, PartialEq, Hash)]
pub struct Layout {
    pub size: u64,
    /// By offset.
    pub cells: Vec<Cell>,
    /// Each before those within it.
    pub(super) arrays: Vec<Array>,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Cell {
    pub offset: u64,
    pub size: u64,
    /// What follows the object's name: `.next`, `[]`.
    pub suffix: String,
    pub integer: Option<Integer>,
    /// A union or a run of bit-fields, whose parts are not told apart.
    pub opaque: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Hash)]
pub(super) struct Array {
    pub start: u64,
    pub end: u64,
    pub stride: u64,
    /// The first element stands for all.
    pub folded: bool,
    /// It is the first member of a struct, so its address may just as well be that of the struct.
    pub leads: bool,
}

impl Array {
    pub fn contains(&self, offset: u64) -> bool {
        (self.start..self.end).contains(&offset)
    }

    pub fn length(&self) -> u64 {
        self.end - self.start
    }

    pub fn encloses(&self, other: &Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }
}

impl Layout {
    pub fn scalar(size: u64, integer: Option<Integer>) -> Self {
        Self {
            size,
            cells: vec![Cell { offset: 0, size: size.max(1), suffix: String::new(), integer, opaque: false }],
            arrays: Vec::new(),
        }
    }

    pub fn opaque(size: u64) -> Self {
        let mut layout = Self::scalar(size, None);
        layout.cells[0].opaque = true;
        layout
    }

    /// Memory of unknown type and size.
    pub fn bytes() -> Self {
        Self::array(None, &Self::scalar(1, None))
    }

    pub fn record(size: u64, fields: &[(u64, String, Arc<Self>)]) -> Self {
        let mut layout = Self { size, ..Self::default() };
        for (index, (offset, name, field)) in fields.iter().enumerate() {
            let overlaps = layout.cells.last().is_some_and(|last| last.offset + last.size > *offset);
            let is_flexible = index + 1 == fields.len() && field.is_endless();
            if overlaps && field.size > 0 || layout.cells.len() + field.cells.len() > MAX_CELLS {
                return Self::opaque(size);
            } else if !overlaps && (field.size > 0 || is_flexible) {
                let prefix = if name.is_empty() { String::new() } else { format!(".{name}") };
                layout.include(*offset, &prefix, field, if is_flexible { ENDLESS } else { offset + field.size });
            }
        }
        layout.arrays.iter_mut().for_each(|array| array.leads |= array.start == 0 && array.end < size);
        // A last member of one element is the old way to write a flexible array.
        if let Some((offset, _, field)) = fields.last()
            && let Some(last) =
                layout.arrays.iter_mut().find(|array| array.start == *offset && array.length() == array.stride)
            && last.stride == field.size
        {
            last.end = ENDLESS;
        }
        if layout.cells.is_empty() { Self::opaque(size) } else { layout }
    }

    /// `count` is `None` if it is not known.
    pub fn array(count: Option<u64>, element: &Self) -> Self {
        let stride = element.size.max(1);
        let spread = count.filter(|count| {
            *count > 1 && stride > 1 && count.saturating_mul(element.cells.len() as u64) <= MAX_SPREAD_CELLS
        });
        let end = count.map_or(ENDLESS, |count| count.saturating_mul(stride).min(ENDLESS));
        let array = Array { start: 0, end, stride, folded: spread.is_none(), leads: false };
        let mut layout = Self { size: count.map_or(0, |_| end), cells: Vec::new(), arrays: vec![array] };
        for index in 0..spread.unwrap_or(1) {
            let prefix = spread.map_or("[]".to_owned(), |_| format!("[{index}]"));
            layout.include(index * stride, &prefix, element, (index + 1) * stride);
        }
        layout
    }

    /// A block of the heap that is used as this type, or as an array of it.
    pub fn on_heap(&self) -> Self {
        if self.is_endless() {
            return self.clone();
        }
        let mut layout = Self::array(None, self);
        layout.cells.iter_mut().for_each(|cell| _ = cell.suffix.drain(..2));
        layout
    }

    /// Adds a part, whose flexible array, if it has one, stops at `end`.
    fn include(&mut self, offset: u64, prefix: &str, part: &Self, end: u64) {
        let cell =
            |cell: &Cell| Cell { offset: offset + cell.offset, suffix: format!("{prefix}{}", cell.suffix), ..*cell };
        self.cells.extend(part.cells.iter().map(cell));
        self.arrays.extend(part.arrays.iter().map(|a| Array {
            start: offset + a.start,
            end: (offset + a.end).min(end).max(offset + a.start),
            ..*a
        }));
    }

    pub(super) fn is_endless(&self) -> bool {
        self.arrays.iter().any(|array| array.end == ENDLESS)
    }

    /// The arrays around an offset, outermost first.
    pub(super) fn arrays_at(&self, offset: u64) -> impl DoubleEndedIterator<Item = &Array> {
        self.arrays.iter().filter(move |array| array.contains(offset))
    }

    pub(super) fn folded_at(&self, offset: u64) -> impl Iterator<Item = &Array> {
        self.arrays_at(offset).filter(|array| array.folded)
    }

    /// The offset that stands for this one, in the first element of each folded array.
    pub fn fold(&self, offset: u64) -> u64 {
        let fold = |offset, array: &Array| match array.folded && array.contains(offset) {
            true => array.start + (offset - array.start) % array.stride.max(1),
            false => offset,
        };
        self.arrays.iter().fold(offset, fold)
    }

    /// Where the innermost array around an offset ends.
    pub fn end_of_array(&self, offset: u64) -> Option<u64> {
        let (mut folded, mut end) = (offset, None);
        for array in &self.arrays {
            if array.contains(folded) {
                end = Some(array.end + (offset - folded));
                folded = if array.folded { array.start + (folded - array.start) % array.stride.max(1) } else { folded };
            }
        }
        end
    }

    /// How many folded arrays a cell is in.
    pub fn folds(&self, cell: usize) -> usize {
        self.folded_at(self.cells[cell].offset).count()
    }

    /// The cells that lie, wholly or in part, between two offsets.
    pub(super) fn cells_between(&self, start: u64, end: u64) -> impl Iterator<Item = usize> {
        let first = self.cells.partition_point(|cell| cell.offset + cell.size <= start);
        (first..self.cells.len()).take_while(move |&cell| self.cells[cell].offset < end)
    }

    pub fn is_in_array(&self, cell: usize) -> bool {
        self.cells[cell].suffix.contains('[')
    }
}
