//! Which cells of an object an access covers.

use smallvec::{SmallVec, smallvec};

use super::{
    layout::{Array, Layout},
    position::{Offset, Position, Reading},
};

/// How much memory an access covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    Bytes(u64),
    /// To the end of the array that it starts in, or of the struct if the pointer may be to that.
    String,
    /// An unknown amount, which may run on through the fields that follow.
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

impl Covered {
    /// A cell of which some unknown part may be covered.
    fn vague(cell: usize) -> Self {
        Self { cell, offset: 0, size: 0, whole: false, repeated: true, every_element: false }
    }
}

impl Layout {
    pub fn covered(&self, from: Position, extent: Extent, reading: Reading) -> SmallVec<[Covered; 1]> {
        let all = || (0..self.cells.len()).map(Covered::vague);
        match (from, extent) {
            (Position::Anywhere, _) => all().collect(),
            (_, Extent::Object) => all().map(|cell| Covered { whole: true, every_element: true, ..cell }).collect(),
            (Position::InCell(cell), Extent::Bytes(length)) if length <= self.cells[cell].size => {
                smallvec![Covered::vague(cell)]
            }
            (Position::InCell(cell), _) => self.onwards(self.cells[cell].offset, None),
            (Position::At(at), Extent::Bytes(length)) => self.sized(self.refolded(at), length, reading),
            (Position::At(at), Extent::String | Extent::Rest) => {
                let at = self.refolded(at);
                let (fence, innermost) = (self.fence_of(at), self.arrays_at(at.bytes).next_back());
                let limit = match (extent, reading) {
                    (Extent::String, Reading::Likely) => innermost,
                    (Extent::String, Reading::Sound) => {
                        innermost.filter(|array| array.stride == 1 && !array.leads && fence.is_none()).or(fence)
                    }
                    (_, Reading::Likely) => fence,
                    (_, Reading::Sound) => None,
                };
                self.onwards(at.bytes, limit)
            }
        }
    }

    /// As `cells_between`, but padding counts as part of the cell before it: a block may be used as several types.
    fn touched(&self, start: u64, end: u64) -> impl Iterator<Item = usize> {
        let before = self.cells.partition_point(|cell| cell.offset <= start).checked_sub(1);
        let is_inside = start < end && (start < self.size || self.is_endless());
        self.cells_between(before.filter(|_| is_inside).map_or(start, |cell| self.cells[cell].offset), end)
    }

    /// The cells from an offset to the end of an array, or of the object.
    fn onwards(&self, start: u64, limit: Option<&Array>) -> SmallVec<[Covered; 1]> {
        // The next element of a folded array begins with the cells before this one.
        let wrapped = self.folded_at(start).find(|array| limit.is_none_or(|limit| limit.encloses(array)));
        let (start, end) = (wrapped.map_or(start, |array| array.start), limit.map_or(u64::MAX, |array| array.end));
        self.touched(start, end).map(Covered::vague).collect()
    }

    fn sized(&self, at: Offset, length: u64, reading: Reading) -> SmallVec<[Covered; 1]> {
        let (start, end) = (at.bytes, at.bytes.saturating_add(length));
        // From an unknown element, what is longer than the element may start in the last one and run on.
        let open = self.folded_at(start).take(at.open.into()).filter(|array| end > array.start + array.stride).last();
        let stays = |array: &Array| {
            reading == Reading::Likely && self.fence_of(at).is_some_and(|fence| fence == array) && end <= array.end
        };
        let furthest = open
            .filter(|array| !stays(array))
            .map_or(end, |array| end.saturating_add(array.length().saturating_sub(array.stride)));
        let crossed = self.folded_at(start).find(|array| furthest > array.start + array.stride);
        let describe = |index: usize| {
            let cell = &self.cells[index];
            if open.is_some_and(|array| !array.contains(cell.offset)) || cell.offset + cell.size <= start {
                return Covered::vague(index);
            }
            let folds = || self.folded_at(cell.offset);
            let inside = |from: u64, to: u64| start <= from && to <= end;
            let ends_cleanly = folds().all(|array| {
                end >= array.end || end <= array.start + array.stride || (end - array.start) % array.stride == 0
            });
            Covered {
                cell: index,
                offset: cell.offset as i64 - start as i64,
                size: cell.size,
                whole: inside(cell.offset, cell.offset + cell.size) && ends_cleanly,
                repeated: folds().any(|array| furthest > array.start + array.stride && array.length() > array.stride),
                every_element: at.open == 0 && folds().all(|array| inside(array.start, array.end)),
            }
        };
        self.touched(crossed.map_or(start, |array| array.start), furthest).map(describe).collect()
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
    use super::{
        super::position::tests::{decayed, example},
        *,
    };

    fn suffixes(from: Position, extent: Extent, reading: Reading) -> Vec<String> {
        let layout = example();
        layout.covered(from, extent, reading).iter().map(|covered| layout.cells[covered.cell].suffix.clone()).collect()
    }

    #[test]
    fn a_string_stays_in_its_array_unless_the_pointer_may_be_to_the_struct() {
        assert_eq!(suffixes(decayed(0, 40, 1), Extent::String, Reading::Sound), [".name[]"]);
        assert_eq!(
            suffixes(Position::START, Extent::String, Reading::Sound),
            [".name[]", ".pair[0]", ".pair[1]", ".z"]
        );
        assert_eq!(suffixes(Position::START, Extent::String, Reading::Likely), [".name[]"]);
    }

    #[test]
    fn an_unknown_size_runs_on_through_later_fields() {
        assert_eq!(suffixes(decayed(40, 2, 4), Extent::Rest, Reading::Sound), [".pair[0]", ".pair[1]", ".z"]);
        assert_eq!(suffixes(decayed(40, 2, 4), Extent::Rest, Reading::Likely), [".pair[0]", ".pair[1]"]);
        assert_eq!(suffixes(Position::START, Extent::Rest, Reading::Likely).len(), 4);
    }

    #[test]
    fn a_known_size_covers_what_it_can_reach() {
        let layout = example();
        assert_eq!(suffixes(layout.position(40), Extent::Bytes(8), Reading::Sound), [".pair[0]", ".pair[1]"]);
        assert_eq!(suffixes(layout.position(38), Extent::Bytes(4), Reading::Sound), [".name[]", ".pair[0]"]);
        assert!(layout.covered(Position::START, Extent::Bytes(40), Reading::Sound)[0].every_element);
        assert!(!layout.covered(Position::START, Extent::Bytes(39), Reading::Sound)[0].every_element);
    }
}
