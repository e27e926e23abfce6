//! Front ends: each turns one kind of input into the program graph, and knows no analysis or solver.

pub mod comments;
pub mod facts;
pub mod headings;
pub mod llvm;
pub mod statement_ends;
pub mod text;
pub mod toy;
