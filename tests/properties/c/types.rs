//! Random C types, laid out as on a 64-bit target.

use fastrand::Rng;

/// An index into [`Types::all`]. In C the type is `t` and this number.
pub type TypeId = usize;

pub const CHAR: TypeId = 0;
pub const INT: TypeId = 3;
pub const LONG: TypeId = 5;
const SCALARS: [(&str, usize, bool); 6] = [
    ("signed char", 1, true),
    ("unsigned char", 1, false),
    ("short", 2, true),
    ("int", 4, true),
    ("unsigned", 4, false),
    ("long", 8, true),
];

#[derive(Clone)]
pub enum Shape {
    Scalar {
        signed: bool,
    },
    Array(usize, TypeId),
    /// Each member's offset and type. In C it is `f` and its index.
    Record {
        members: Vec<(usize, TypeId)>,
        is_union: bool,
    },
}

pub struct Type {
    pub shape: Shape,
    pub size: usize,
    align: usize,
}

/// A scalar or a union within a variable.
pub struct Leaf {
    pub offset: usize,
    pub size: usize,
    /// `None` for a union.
    pub signed: Option<bool>,
    /// How results may name it: an array may have a variable for each element, or one for all.
    pub names: Vec<String>,
}

pub struct Types {
    pub all: Vec<Type>,
    pub text: Vec<String>,
}

impl Types {
    pub fn new(rng: &mut Rng) -> Self {
        let mut types = Self { all: Vec::new(), text: Vec::new() };
        for (id, (name, size, signed)) in SCALARS.into_iter().enumerate() {
            types.all.push(Type { shape: Shape::Scalar { signed }, size, align: size });
            types.text.push(format!("typedef {name} t{id};"));
        }
        types.array([3, 4, 8, 12][rng.usize(..4)], CHAR);
        types.array(rng.usize(2..5), INT);
        while types.all.len() < 15 {
            let member = types.part(rng);
            match rng.u8(0..10) {
                0..3 if types.all[member].size <= 24 => types.array([1, 2, 2, 3, 4, 18][rng.usize(..6)], member),
                kind => types.record(rng, kind == 9),
            }
        }
        types
    }

    /// A type that is small enough to go into another.
    fn part(&self, rng: &mut Rng) -> TypeId {
        let first = if rng.bool() { SCALARS.len() } else { 0 };
        std::iter::repeat_with(|| rng.usize(first..self.all.len())).find(|&id| self.all[id].size <= 80).unwrap()
    }

    fn array(&mut self, count: usize, element: TypeId) {
        self.text.push(format!("typedef t{element} t{}[{count}];", self.all.len()));
        let Type { size, align, .. } = self.all[element];
        self.all.push(Type { shape: Shape::Array(count, element), size: size * count, align });
    }

    fn record(&mut self, rng: &mut Rng, is_union: bool) {
        let (mut members, mut size, mut align, mut text) = (Vec::new(), 0_usize, 1, String::new());
        for index in 0..rng.usize(2..5) {
            let member = self.part(rng);
            let offset = if is_union { 0 } else { size.next_multiple_of(self.all[member].align) };
            (size, align) = (size.max(offset + self.all[member].size), align.max(self.all[member].align));
            members.push((offset, member));
            text += &format!(" t{member} f{index};");
        }
        self.text.push(format!(
            "typedef {} {{{text} }} t{};",
            if is_union { "union" } else { "struct" },
            self.all.len()
        ));
        self.all.push(Type { shape: Shape::Record { members, is_union }, size: size.next_multiple_of(align), align });
    }

    pub fn initializer(&self, rng: &mut Rng, id: TypeId) -> String {
        let parts: Vec<TypeId> = match &self.all[id].shape {
            Shape::Scalar { .. } => return rng.u8(0..9).to_string(),
            _ if rng.u8(0..5) == 0 => return "{0}".to_owned(),
            Shape::Array(count, element) => vec![*element; *count],
            Shape::Record { members, is_union } => {
                members.iter().take(if *is_union { 1 } else { usize::MAX }).map(|(_, member)| *member).collect()
            }
        };
        format!("{{{}}}", parts.into_iter().map(|part| self.initializer(rng, part)).collect::<Vec<_>>().join(", "))
    }

    pub fn leaves(&self, id: TypeId, offset: usize, names: Vec<String>) -> Vec<Leaf> {
        let size = self.all[id].size;
        let with = |endings: &[String]| {
            names.iter().flat_map(|name| endings.iter().map(move |it| format!("{name}{it}"))).collect()
        };
        match &self.all[id].shape {
            Shape::Scalar { signed } => vec![Leaf { offset, size, signed: Some(*signed), names }],
            Shape::Record { is_union: true, .. } => vec![Leaf { offset, size, signed: None, names }],
            Shape::Array(count, element) => (0..*count)
                .flat_map(|at| {
                    self.leaves(*element, offset + at * size / count, with(&[format!("[{at}]"), "[]".into()]))
                })
                .collect(),
            Shape::Record { members, .. } => (members.iter().enumerate())
                .flat_map(|(at, &(start, member))| self.leaves(member, offset + start, with(&[format!(".f{at}")])))
                .collect(),
        }
    }
}
