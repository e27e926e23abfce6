//! How an object is divided into cells, and where pointer arithmetic within it can lead.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use crate::program::Integer;

/// An array with no more cells than this has one for each element. A larger one has a single element for all.
const MAX_SPREAD_CELLS: u64 = 16;
/// An object that would have more cells is one cell.
const MAX_CELLS: usize = 512;
/// The end of an array of unknown length.
const ENDLESS: u64 = 1 << 56;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    pub size: u64,
    /// By offset.
    pub cells: Vec<Cell>,
    /// Each before those within it.
    arrays: Vec<Array>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub offset: u64,
    pub size: u64,
    /// What follows the object's name: `.next`, `[]`.
    pub suffix: String,
    pub integer: Option<Integer>,
    /// A union or a run of bit-fields, whose parts are not told apart.
    pub opaque: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Array {
    start: u64,
    end: u64,
    stride: u64,
    /// The first element stands for all.
    folded: bool,
}

/// A place in an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Position {
    At(u64),
    /// This offset in some element of the folded arrays around it.
    InArray(u64),
    Anywhere,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Field(u64),
    Bytes(i64),
    /// Any multiple of this many bytes.
    Stride(u64),
    Anywhere,
}

/// How much memory an access covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    Bytes(u64),
    /// To the end of the array that it starts in.
    String,
    /// An unknown amount, which may be a whole struct.
    Rest,
    /// A new object, all of it.
    Object,
}

/// A cell that an access covers.
#[derive(Clone, Copy, Debug)]
pub struct Covered {
    pub cell: usize,
    /// From the start of the access.
    pub offset: i64,
    pub size: u64,
    /// All of the cell is covered; if it is in a folded array, in at least one element.
    pub whole: bool,
    /// It is covered in several elements.
    pub repeated: bool,
    /// It is covered in every element.
    pub every_element: bool,
}

impl Array {
    fn contains(&self, offset: u64) -> bool {
        (self.start..self.end).contains(&offset)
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
        for (offset, name, field) in fields {
            let overlaps = layout.cells.last().is_some_and(|last| last.offset + last.size > *offset);
            if overlaps && field.size > 0 || layout.cells.len() + field.cells.len() > MAX_CELLS {
                return Self::opaque(size);
            } else if !overlaps && (field.size > 0 || field.is_endless()) {
                layout.include(*offset, &if name.is_empty() { String::new() } else { format!(".{name}") }, field);
            }
        }
        // A last member of one element is the old way to write a flexible array.
        if let Some((offset, ..)) = fields.last()
            && let Some(last) =
                layout.arrays.iter_mut().find(|array| array.start == *offset && array.end == offset + array.stride)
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
        let array = Array { start: 0, end, stride, folded: spread.is_none() };
        let mut layout = Self { size: count.map_or(0, |_| end), cells: Vec::new(), arrays: vec![array] };
        match spread {
            Some(count) => (0..count).for_each(|index| layout.include(index * stride, &format!("[{index}]"), element)),
            None => layout.include(0, "[]", element),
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

    fn include(&mut self, offset: u64, prefix: &str, part: &Self) {
        let cell =
            |cell: &Cell| Cell { offset: offset + cell.offset, suffix: format!("{prefix}{}", cell.suffix), ..*cell };
        self.cells.extend(part.cells.iter().map(cell));
        self.arrays.extend(part.arrays.iter().map(|a| Array {
            start: offset + a.start,
            end: (offset + a.end).min(ENDLESS),
            ..*a
        }));
    }

    fn is_endless(&self) -> bool {
        self.arrays.iter().any(|array| array.end == ENDLESS)
    }

    fn arrays_at(&self, offset: u64) -> impl DoubleEndedIterator<Item = &Array> {
        self.arrays.iter().filter(move |array| array.contains(offset))
    }

    /// How many folded arrays a cell is in.
    pub fn folds(&self, cell: usize) -> usize {
        self.folds_at(self.cells[cell].offset)
    }

    pub fn is_in_array(&self, cell: usize) -> bool {
        self.cells[cell].suffix.contains('[')
    }

    /// The position for a true offset, if `exact`, or else for an offset from an unknown element.
    pub fn position(&self, offset: i64, exact: bool) -> Position {
        let Ok(given) = u64::try_from(offset) else { return Position::Anywhere };
        let fold = |at: u64, array: &Array| {
            if array.folded && array.contains(at) { array.start + (at - array.start) % array.stride } else { at }
        };
        let folded = self.arrays.iter().fold(given, fold);
        let in_array = self.arrays_at(folded).any(|array| array.folded);
        // One past the end is a valid pointer, from which a program may step back.
        if folded != self.size && self.cells.binary_search_by_key(&folded, |cell| cell.offset).is_err() {
            let inside =
                self.cells.iter().find(|cell| cell.opaque && (cell.offset..cell.offset + cell.size).contains(&folded));
            return inside.map_or(Position::Anywhere, |cell| Position::InArray(cell.offset));
        }
        if in_array && (!exact || folded != given) { Position::InArray(folded) } else { Position::At(folded) }
    }

    pub fn step(&self, from: Position, step: Step) -> SmallVec<[Position; 1]> {
        let (Position::At(offset) | Position::InArray(offset)) = from else { return smallvec![from] };
        let exact = from == Position::At(offset);
        let array_of = |bytes: u64| self.arrays_at(offset).find(|array| bytes.is_multiple_of(array.stride));
        let in_opaque = self.cells.iter().any(|cell| cell.opaque && cell.offset == offset);
        let moved = |bytes: i64| self.position((offset as i64).saturating_add(bytes), exact);
        match step {
            Step::Field(0) | Step::Bytes(0) | Step::Stride(0) => smallvec![from],
            // A part of a union stays in it.
            Step::Field(_) | Step::Bytes(_) if in_opaque && !exact && self.folds_at(offset) == 0 => smallvec![from],
            Step::Field(bytes) => smallvec![moved(bytes as i64)],
            Step::Bytes(bytes) if !exact && array_of(bytes.unsigned_abs()).is_some_and(|array| array.folded) => {
                smallvec![from]
            }
            Step::Bytes(bytes) => smallvec![moved(bytes)],
            Step::Stride(stride) => match array_of(stride) {
                Some(array) if array.folded => smallvec![Position::InArray(offset)],
                Some(array) => {
                    let first = array.start + (offset - array.start) % stride;
                    (first..array.end)
                        .step_by(stride as usize)
                        .map(|offset| self.position(offset as i64, exact))
                        .collect()
                }
                None if stride >= self.size && !self.is_endless() => smallvec![from],
                None if in_opaque && offset > 0 => smallvec![Position::InArray(offset)],
                None => smallvec![Position::Anywhere],
            },
            Step::Anywhere => smallvec![Position::Anywhere],
        }
    }

    fn folds_at(&self, offset: u64) -> usize {
        self.arrays_at(offset).filter(|array| array.folded).count()
    }

    pub fn covered(&self, from: Position, extent: Extent) -> SmallVec<[Covered; 1]> {
        let vague =
            |cell: usize| Covered { cell, offset: 0, size: 0, whole: false, repeated: true, every_element: false };
        let between = |start: u64, end: u64| {
            let first = self.cells.partition_point(|cell| cell.offset + cell.size <= start);
            (first..self.cells.len()).take_while(move |&cell| self.cells[cell].offset < end)
        };
        let (Position::At(start) | Position::InArray(start)) = from else {
            return (0..self.cells.len()).map(vague).collect();
        };
        let length = match extent {
            Extent::Object => {
                return (0..self.cells.len())
                    .map(|cell| Covered { whole: true, every_element: true, ..vague(cell) })
                    .collect();
            }
            Extent::Bytes(length) => length,
            Extent::String | Extent::Rest => {
                // An array at the very start cannot be told from the struct around it.
                let innermost =
                    self.arrays_at(start).next_back().filter(|array| extent == Extent::String || array.start > 0);
                let outermost = self.arrays_at(start).find(|array| array.folded).filter(|_| innermost.is_none());
                let start = innermost.filter(|array| array.folded).or(outermost).map_or(start, |array| array.start);
                return between(start, innermost.map_or(u64::MAX, |array| array.end)).map(vague).collect();
            }
        };
        let end = start.saturating_add(length);
        // An access that runs past the end of an element covers the start of the next one too.
        let crossed = self.arrays_at(start).find(|array| array.folded && end > array.start + array.stride);
        let describe = |index: usize| {
            let cell = &self.cells[index];
            let folds = || self.arrays_at(cell.offset).filter(|array| array.folded);
            let inside = |from: u64, to: u64| start <= from && to <= end;
            let ends_cleanly = folds().all(|array| {
                end >= array.end || end <= array.start + array.stride || (end - array.start) % array.stride == 0
            });
            Covered {
                cell: index,
                offset: cell.offset as i64 - start as i64,
                size: cell.size,
                whole: inside(cell.offset, cell.offset + cell.size)
                    && ends_cleanly
                    && (!cell.opaque || from == Position::At(start)),
                repeated: folds()
                    .any(|array| end > array.start + array.stride && array.end > array.start + array.stride),
                every_element: from == Position::At(start) && folds().all(|array| inside(array.start, array.end)),
            }
        };
        between(crossed.map_or(start, |array| array.start), end).map(describe).collect()
    }
}

/// For a copy from the cells `from` to the cells `to`: the sources of each target, and whether it gets one's whole value.
pub fn pair_up(from: &[Covered], to: &[Covered]) -> Vec<(SmallVec<[usize; 1]>, bool)> {
    let shape = |cell: &Covered| (cell.offset, cell.size, cell.repeated);
    if from.iter().map(shape).eq(to.iter().map(shape)) && from.iter().chain(to).all(|cell| cell.whole) {
        return from.iter().map(|source| (smallvec![source.cell], true)).collect();
    }
    let sources = |target: &Covered| {
        let meets = |source: &&Covered| {
            let overlaps = source.offset < target.offset + target.size as i64
                && target.offset < source.offset + source.size as i64;
            overlaps || source.repeated || target.repeated
        };
        let sources: SmallVec<[&Covered; 1]> = from.iter().filter(meets).collect();
        let is_same = matches!(sources[..], [only] if only.whole && target.whole && shape(only) == shape(target) && !only.repeated);
        (sources.iter().map(|source| source.cell).collect(), is_same)
    };
    to.iter().map(sources).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `struct { char name[40]; int pair[2]; }`
    fn example() -> Layout {
        let array = |count, size| Arc::new(Layout::array(Some(count), &Layout::scalar(size, None)));
        Layout::record(48, &[(0, "name".into(), array(40, 1)), (40, "pair".into(), array(2, 4))])
    }

    fn suffixes(layout: &Layout, from: Position, extent: Extent) -> Vec<&str> {
        layout.covered(from, extent).iter().map(|covered| layout.cells[covered.cell].suffix.as_str()).collect()
    }

    #[test]
    fn an_index_stays_in_its_array() {
        let layout = example();
        assert_eq!(layout.step(Position::At(0), Step::Stride(1))[..], [Position::InArray(0)]);
        assert_eq!(layout.step(Position::InArray(0), Step::Bytes(41))[..], [Position::InArray(0)]);
        assert_eq!(layout.step(Position::At(40), Step::Stride(4))[..], [Position::At(40), Position::At(44)]);
        assert_eq!(layout.step(Position::At(40), Step::Bytes(1))[..], [Position::Anywhere]);
    }

    #[test]
    fn an_access_covers_what_its_extent_can_reach() {
        let layout = example();
        assert_eq!(suffixes(&layout, Position::At(0), Extent::String), [".name[]"]);
        assert_eq!(suffixes(&layout, Position::At(0), Extent::Rest), [".name[]", ".pair[0]", ".pair[1]"]);
        assert_eq!(suffixes(&layout, Position::At(40), Extent::Bytes(8)), [".pair[0]", ".pair[1]"]);
        assert!(layout.covered(Position::At(0), Extent::Bytes(40))[0].every_element);
        assert!(!layout.covered(Position::At(0), Extent::Bytes(39))[0].every_element);
    }
}
