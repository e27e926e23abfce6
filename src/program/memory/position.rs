//! Places within an object, and where pointer arithmetic leads from them.
//!
//! A pointer that was made from an array is *fenced*: C keeps its arithmetic within that array. Any other may walk
//! over the whole object, as one that wipes a struct byte by byte does.

use smallvec::{SmallVec, smallvec};

use super::layout::{Array, ENDLESS, Layout};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Position {
    At(Offset),
    /// Somewhere in this union.
    InCell(usize),
    Anywhere,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Offset {
    /// As if in the first element of each folded array.
    pub(super) bytes: u64,
    /// In so many of the folded arrays around it, from the outermost, it may be in any element.
    pub(super) open: u8,
    /// The index of the array that the pointer was made from.
    fence: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Field(u64),
    /// An element of the array of `count` that starts here. `fences` says that the source named that array.
    Index {
        index: Option<i64>,
        stride: u64,
        count: u64,
        fences: bool,
    },
    /// Pointer arithmetic.
    Add {
        index: Option<i64>,
        stride: u64,
    },
    Anywhere,
}

/// What to assume where the IR does not say how far a pointer or an access may go.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reading {
    /// All that a run could do.
    #[default]
    Sound,
    /// What the source most likely means, so that the checkers stay quiet.
    Likely,
}

type Positions = SmallVec<[Position; 1]>;

impl Position {
    pub const START: Self = Self::At(Offset { bytes: 0, open: 0, fence: None });

    pub fn is_exact(self) -> bool {
        matches!(self, Self::At(Offset { open: 0, .. }))
    }
}

impl Layout {
    /// The position of a true offset.
    pub fn position(&self, bytes: u64) -> Position {
        Position::At(self.refolded(Offset { bytes, open: 0, fence: None }))
    }

    /// Moves an offset into the first element of each folded array.
    pub(super) fn refolded(&self, mut at: Offset) -> Offset {
        // One past its array, a pointer is into whatever follows.
        at.fence = at.fence.filter(|&fence| self.arrays[fence as usize].contains(at.bytes));
        let mut depth = 0_u8;
        for array in self.arrays.iter().filter(|array| array.folded) {
            depth = depth.saturating_add(array.contains(at.bytes).into());
            if array.contains(at.bytes) && at.bytes >= array.start + array.stride {
                (at.bytes, at.open) = (array.start + (at.bytes - array.start) % array.stride, at.open.max(depth));
            }
        }
        at
    }

    pub(super) fn fence_of(&self, at: Offset) -> Option<&Array> {
        at.fence.map(|fence| &self.arrays[fence as usize])
    }

    /// The array that a pointer stays in: its fence, or the object itself if that is an array.
    fn bounds(&self, at: Offset) -> Option<usize> {
        let is_whole = |array: &Array| array.start == 0 && array.end >= self.size && !array.leads;
        at.fence.map(|fence| fence as usize).or(self.arrays.first().filter(|array| is_whole(array)).map(|_| 0))
    }

    /// An array at an offset, then its row there if its elements are arrays, and so on.
    fn dimensions(&self, array: usize, bytes: u64) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(array), move |&outer| {
            let inner = (outer + 1..self.arrays.len()).find(|&inner| self.arrays[inner].contains(bytes))?;
            (self.arrays[inner].length() == self.arrays[outer].stride).then_some(inner)
        })
    }

    pub fn step(&self, from: Position, step: Step, reading: Reading) -> Positions {
        match (from, step) {
            (Position::Anywhere, _) | (_, Step::Anywhere) => smallvec![Position::Anywhere],
            (_, Step::Field(0) | Step::Add { index: Some(0), .. } | Step::Add { stride: 0, .. }) => smallvec![from],
            (Position::InCell(_), Step::Add { .. }) if reading == Reading::Sound => smallvec![Position::Anywhere],
            (Position::InCell(_), _) => smallvec![from],
            (Position::At(at), Step::Field(bytes)) => self.shift(at, bytes as i64, None, reading),
            (Position::At(at), Step::Add { index, stride }) => self.add(at, index, stride, reading),
            (Position::At(at), Step::Index { index, stride, count, fences }) => {
                let length = count.saturating_mul(stride);
                let fits =
                    |array: &Array| array.start == at.bytes && array.stride == stride && array.length() >= length;
                let Some(array) = self.arrays.iter().position(fits).filter(|_| fences) else {
                    return self.index_unknown_array(at, index, stride, length, reading);
                };
                // Programs walk over all rows of a matrix with one pointer.
                let has_as_row = |&outer: &usize| {
                    self.arrays[outer].contains(at.bytes) && self.dimensions(outer, at.bytes).any(|row| row == array)
                };
                let fence = (0..array).filter(|_| reading == Reading::Sound).find(has_as_row).unwrap_or(array);
                self.add(Offset { fence: Some(fence as u32), ..at }, index, stride, reading)
            }
        }
    }

    /// As [`Self::step`], for a pointer into a global. The compiler folds `g.name` to a number of bytes, so the array
    /// that a pointer was made from has to be guessed.
    pub fn step_in_likely_array(&self, from: Position, step: Step) -> Positions {
        let (Position::At(at @ Offset { fence: None, .. }), Step::Add { index: None | Some(1 | -1), stride }) =
            (from, step)
        else {
            return self.step(from, step, Reading::Likely);
        };
        let guess = self.arrays.iter().rposition(|array| array.contains(at.bytes) && array.stride == stride);
        let unfenced = |to| if let Position::At(to) = to { Position::At(Offset { fence: None, ..to }) } else { to };
        let from = Position::At(Offset { fence: guess.map(|array| array as u32), ..at });
        self.step(from, step, Reading::Likely).into_iter().map(unfenced).collect()
    }

    /// An array that the layout does not have is in a union, or is laid over memory of another type.
    fn index_unknown_array(
        &self,
        at: Offset,
        index: Option<i64>,
        stride: u64,
        length: u64,
        reading: Reading,
    ) -> Positions {
        let holds_it = |&cell: &usize| {
            let cell = &self.cells[cell];
            cell.opaque && length > stride && at.bytes.saturating_add(length) <= cell.offset + cell.size
        };
        match (index, self.cells_between(at.bytes, at.bytes + 1).find(holds_it)) {
            (Some(index), _) => self.shift(at, index.saturating_mul(stride as i64), None, reading),
            (None, Some(cell)) => smallvec![Position::InCell(cell)],
            (None, None) => self.add(at, None, stride, reading),
        }
    }

    fn add(&self, at: Offset, index: Option<i64>, stride: u64, reading: Reading) -> Positions {
        let Some(index) = index else {
            let is_lone = stride >= self.size && at.bytes < self.size && !self.is_endless();
            let alike = self.bounds(at).and_then(|bounds| self.alike(at, bounds, 0, stride, reading));
            return alike.unwrap_or_else(|| smallvec![if is_lone { Position::At(at) } else { Position::Anywhere }]);
        };
        self.shift(at, index.saturating_mul(stride as i64), Some(stride), reading)
    }

    /// The places in `bounds` that lie `delta` and any multiple of `stride` from `at`; `None` unless those are the same
    /// part of each element.
    fn alike(&self, at: Offset, bounds: usize, delta: i64, stride: u64, reading: Reading) -> Option<Positions> {
        let whole = &self.arrays[bounds];
        let inside = if whole.contains(at.bytes) { at.bytes } else { whole.start };
        let row = self.dimensions(bounds, inside).find(|&row| stride.is_multiple_of(self.arrays[row].stride))?;
        let stride = self.arrays[row].stride;
        let part = ((at.bytes - whole.start) as i64).saturating_add(delta).rem_euclid(stride as i64) as u64;
        let mut found = Positions::new();
        let rows = (bounds..self.arrays.len()).take_while(|&other| whole.encloses(&self.arrays[other]));
        for index in rows.filter(|&other| self.arrays[other].stride == stride) {
            let array = &self.arrays[index];
            let around = self.arrays[..=index].iter().filter(|outer| outer.folded && outer.contains(array.start));
            let open = at.open.max(around.count().try_into().ok()?);
            let elements = (array.start..array.end).step_by(stride as usize);
            let places = elements.take(if array.folded { 1 } else { usize::MAX }).map(|element| element + part);
            found.extend(places.map(|bytes| self.settled(Offset { bytes, open, ..at }, true)));
        }
        if !whole.folded && part == 0 && reading == Reading::Sound {
            found.push(Position::At(Offset { bytes: whole.end, open: self.open_around(at, bounds), ..at }));
        }
        Some(found)
    }

    /// `at.open`, without the arrays from `array` inwards.
    fn open_around(&self, at: Offset, array: usize) -> u8 {
        let start = self.arrays[array].start;
        let around = self.arrays[..array].iter().filter(|outer| outer.folded && outer.contains(start));
        at.open.min(around.count().try_into().unwrap_or(u8::MAX))
    }

    /// Moves by a known number of bytes: in units of `stride` for pointer arithmetic, and else to a member.
    fn shift(&self, at: Offset, delta: i64, stride: Option<u64>, reading: Reading) -> Positions {
        let to = (at.bytes as i64).saturating_add(delta);
        let within = |start: u64, end: u64| u64::try_from(to).ok().filter(|to| (start..end).contains(to));
        // A walk of unknown length must not visit each byte, so it may stop inside a cell only once.
        let may_stop_inside = self.starts_cell(at.bytes) || stride.is_none() && self.is_in_union(at.bytes);
        let moved = |bytes| smallvec![self.settled(Offset { bytes, ..at }, may_stop_inside)];
        let bounds = self.bounds(at);
        let inside =
            bounds.map(|bounds| &self.arrays[bounds]).filter(|it| it.end == at.bytes).map_or(at.bytes, |it| it.start);
        let open = self.folded_at(inside).take(at.open.into()).last();
        let leaves_element = open.filter(|array| within(array.start, array.start + array.stride).is_none());
        let Some(bounds) = bounds else {
            let end = if self.is_endless() { ENDLESS } else { self.size + 1 };
            return within(0, end).filter(|_| leaves_element.is_none()).map_or(smallvec![Position::Anywhere], moved);
        };
        let whole = &self.arrays[bounds];
        let rows = || self.dimensions(bounds, inside).map(|row| &self.arrays[row]);
        let is_open = self.open_around(at, bounds) < at.open;
        match (within(whole.start, whole.end), leaves_element.filter(|_| is_open)) {
            (Some(bytes), None) => return moved(bytes),
            (_, Some(array)) if !rows().any(|row| row == array) => return smallvec![Position::Anywhere],
            (None, None) if to == whole.end as i64 && !whole.folded && reading == Reading::Sound => {
                return smallvec![Position::At(Offset { bytes: whole.end, ..at })];
            }
            _ => {}
        }
        let unit = leaves_element.filter(|_| is_open).or(rows().last()).map_or(1, |array| array.stride);
        let stays = || match self.alike(at, bounds, delta, unit, reading) {
            Some(places) if may_stop_inside || delta.unsigned_abs().is_multiple_of(unit) => places,
            _ => smallvec![Position::Anywhere],
        };
        let by_elements = stride.is_some_and(|stride| stride > 1 && rows().any(|row| row.stride == stride));
        let is_object = whole.start == 0 && whole.end >= self.size && bounds == 0;
        if is_object || by_elements || stride.is_some() && to == whole.end as i64 {
            return stays();
        }
        // What is left may leave the array, as a way back to the struct around it does.
        let outside = Offset { bytes: at.bytes, open: self.open_around(at, bounds), fence: None };
        let left = self.shift(outside, delta, stride, reading);
        let arrives = matches!(left[..], [Position::At(to)] if to.open == outside.open && self.starts_cell(to.bytes));
        let is_far = delta.unsigned_abs() >= whole.length() || delta < -1 && reading == Reading::Sound;
        match (is_open, arrives) {
            (false, true) => left,
            (false, false) if delta.abs() > 1 && reading == Reading::Sound => left,
            (true, _) if is_far => smallvec![Position::Anywhere],
            (true, true) if delta < 0 => stays().into_iter().chain(left).collect(),
            _ => stays(),
        }
    }

    fn starts_cell(&self, bytes: u64) -> bool {
        bytes == self.size || self.cells.binary_search_by_key(&bytes, |cell| cell.offset).is_ok()
    }

    fn is_in_union(&self, bytes: u64) -> bool {
        self.cells_between(bytes, bytes + 1).any(|cell| self.cells[cell].opaque)
    }

    fn settled(&self, at: Offset, may_stop_inside: bool) -> Position {
        let at = self.refolded(at);
        let is_useful = self.starts_cell(at.bytes) || may_stop_inside && self.cells.len() > 1;
        if is_useful { Position::At(at) } else { Position::Anywhere }
    }
}

#[cfg(test)]
pub mod tests {
    use std::sync::Arc;

    use super::{super::Extent, *};

    /// `struct { char name[40]; int pair[2]; int z; }`
    pub fn example() -> Layout {
        let array = |count, size| Arc::new(Layout::array(Some(count), &Layout::scalar(size, None)));
        let z = Arc::new(Layout::scalar(4, None));
        Layout::record(52, &[(0, "name".into(), array(40, 1)), (40, "pair".into(), array(2, 4)), (48, "z".into(), z)])
    }

    /// A pointer made from the array at this offset.
    pub fn decayed(offset: u64, count: u64, stride: u64) -> Position {
        let step = Step::Index { index: Some(0), stride, count, fences: true };
        example().step(example().position(offset), step, Reading::Sound)[0]
    }

    /// The cells that a byte can be in, after these steps.
    fn reached(from: Position, steps: &[(Option<i64>, u64)]) -> String {
        let (layout, mut positions) = (example(), vec![from]);
        for &(index, stride) in steps {
            let step = Step::Add { index, stride };
            positions = positions.into_iter().flat_map(|from| layout.step(from, step, Reading::Sound)).collect();
        }
        let cells = positions.into_iter().flat_map(|at| layout.covered(at, Extent::Bytes(1), Reading::Sound));
        let cells: std::collections::BTreeSet<usize> = cells.map(|covered| covered.cell).collect();
        cells.into_iter().map(|cell| layout.cells[cell].suffix.as_str()).collect()
    }

    #[test]
    fn only_a_pointer_made_from_an_array_stays_in_it() {
        assert_eq!(reached(decayed(0, 40, 1), &[(None, 1), (Some(1), 1)]), ".name[]");
        assert_eq!(reached(Position::START, &[(None, 1)]), ".name[].pair[0].pair[1].z");
        assert_eq!(reached(Position::START, &[(Some(44), 1)]), ".pair[1]");
    }

    #[test]
    fn a_pointer_past_an_array_leads_back_into_it() {
        assert_eq!(reached(decayed(40, 2, 4), &[(Some(2), 4), (Some(-1), 4)]), ".pair[1]");
        assert!(reached(decayed(40, 2, 4), &[(Some(2), 4), (None, 4)]).starts_with(".pair[0].pair[1]"));
    }

    #[test]
    fn bytes_lead_from_an_array_back_to_its_struct() {
        assert_eq!(reached(decayed(40, 2, 4), &[(Some(-40), 1), (Some(48), 1)]), ".z");
    }
}
