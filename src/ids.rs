// Dense ids. The helpers built for users' rule files include this text, so it uses only `std`.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self(index as u32)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.0 as usize
            }
        }
    )*};
}

ids! {
    /// A procedure.
    ProcId,
    /// A node of the flow graph.
    NodeId,
    /// What results call a node: one statement, call or condition, made of one or more graph nodes.
    SiteId,
    /// A variable, or a cell of memory.
    VarId,
    /// An expression. Equal syntax has equal ids.
    ExprId,
    /// A fact of one analysis.
    FactId,
    /// A source file.
    FileId,
}
