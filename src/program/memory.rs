//! Memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extent {
    Scalar(u32),
    Block(u32),
    Rest,
}
