//! Roundabout ways to name a part of a variable. Each stays within what it starts from. `z` is zero in every run.

use super::{
    generate::Generator,
    types::{Shape, TypeId},
};

/// An lvalue.
#[derive(Clone)]
pub struct Place {
    pub text: String,
    pub ty: TypeId,
    /// The variable that it is part of, unless it is reached through a parameter.
    pub root: Option<usize>,
}

impl Generator {
    /// A number that the analyses may or may not know.
    pub fn number(&mut self, value: impl std::fmt::Display) -> String {
        if self.rng.u8(0..3) == 0 { format!("({value} + z)") } else { format!("({value})") }
    }

    /// The parts of a type, each as the steps that lead to it.
    fn paths(&self, ty: TypeId) -> Vec<(Vec<usize>, TypeId)> {
        let parts = match &self.types.all[ty].shape {
            Shape::Scalar { .. } => Vec::new(),
            Shape::Array(count, element) => [0, count / 2, count - 1].map(|index| (index, *element)).into(),
            Shape::Record { members, .. } => members.iter().map(|(_, member)| *member).enumerate().collect(),
        };
        let inner = parts.into_iter().flat_map(|(step, part)| {
            self.paths(part).into_iter().map(move |(path, ty)| ([vec![step], path].concat(), ty))
        });
        [(Vec::new(), ty)].into_iter().chain(inner).collect()
    }

    pub fn place(&mut self, is_wanted: impl Fn(TypeId, &Shape) -> bool) -> Option<Place> {
        let mut roots = self.roots.clone();
        self.rng.shuffle(&mut roots);
        let (mut place, path) = roots.into_iter().find_map(|root| {
            let mut paths = self.paths(root.ty);
            paths.retain(|(_, ty)| is_wanted(*ty, &self.types.all[*ty].shape));
            Some((root, self.rng.choice(paths)?.0))
        })?;
        let mut path = path.into_iter().peekable();
        while let Some(step) = path.next() {
            place = self.disguised(place);
            place = match self.types.all[place.ty].shape.clone() {
                Shape::Array(_, row)
                    if path.peek().is_some() && self.rng.u8(0..4) == 0 && self.length(row).is_some() =>
                {
                    let (length, element) = self.length(row).unwrap();
                    let index = self.number(step * length + path.next().unwrap());
                    Place { text: format!("(&{}[0][0])[{index}]", place.text), ty: element, ..place }
                }
                Shape::Array(count, element) => {
                    Place { text: self.element(&place, count, element, step), ty: element, ..place }
                }
                Shape::Record { members, .. } => {
                    Place { text: self.member(&place, &members, step), ty: members[step].1, ..place }
                }
                Shape::Scalar { .. } => unreachable!(),
            };
        }
        Some(self.disguised(place))
    }

    pub fn length(&self, ty: TypeId) -> Option<(usize, TypeId)> {
        if let Shape::Array(count, element) = self.types.all[ty].shape { Some((count, element)) } else { None }
    }

    fn element(&mut self, array: &Place, count: usize, element: TypeId, index: usize) -> String {
        let (array, size, pointer) = (&array.text, self.types.all[element].size, self.fresh());
        let back = index as i64 - count as i64;
        match self.rng.u8(0..12) {
            0 => format!("(*({array} + {}))", self.number(index)),
            1 => format!("({array} + {})[{}]", self.number(count), self.number(back)),
            2 => format!("(*(t{element} *)((char *)&{array} + {}))", self.number(index * size)),
            3 => format!("(*(t{element} *)((char *)({array} + {count}) + {}))", self.number(back * size as i64)),
            4 => {
                self.line(format!("t{element} *{pointer} = {array}; for (int i = 0; i < {index}; i++) {pointer}++;"));
                format!("(*{pointer})")
            }
            5 => {
                self.line(format!(
                    "t{element} *{pointer} = &{array}[{count}]; for (int i = 0; i > {back}; i--) {pointer}--;"
                ));
                format!("(*{pointer})")
            }
            _ => format!("{array}[{}]", self.number(index)),
        }
    }

    fn member(&mut self, record: &Place, members: &[(usize, TypeId)], index: usize) -> String {
        let (text, ty, other) = (&record.text, record.ty, self.rng.usize(..members.len()));
        match self.rng.u8(0..8) {
            0 => format!("(*(t{} *)((char *)&{text} + {}))", members[index].1, self.number(members[index].0)),
            1 => {
                let element = self.length(members[other].1).filter(|_| self.rng.bool());
                let inner =
                    element.map_or(format!("f{other}"), |(count, _)| format!("f{other}[{}]", self.rng.usize(..count)));
                format!("((t{ty} *)((char *)&{text}.{inner} - offsetof(t{ty}, {inner})))->f{index}")
            }
            _ => format!("{text}.f{index}"),
        }
    }

    /// The same place, perhaps by way of a pointer.
    fn disguised(&mut self, place: Place) -> Place {
        let (address, ty, pointer) = (format!("&{}", place.text), place.ty, self.fresh());
        let found = match self.rng.u8(0..40) {
            0 => format!("same({address})"),
            1 => format!("((unsigned long){address} + z)"),
            2 => format!("((unsigned long){address} * 4 / 4)"),
            3 => format!("unbox(1, (struct box){{\"\", 0, {address}}})"),
            4..7 => {
                let copy =
                    ["*{to} = *{from}", "memcpy({to}, {from}, sizeof *{to} + z)", "copy({to}, {from}, sizeof *{to})"];
                let copy = copy[self.rng.usize(..3)]
                    .replace("{to}", &format!("&{pointer}"))
                    .replace("{from}", &format!("&{pointer}_"));
                self.line(format!("struct box {pointer}_ = {{\"\", 0, {address}}}, {pointer}; {copy};"));
                format!("{pointer}.p")
            }
            7..11 => {
                self.line(format!("void *{pointer} = {address};"));
                pointer
            }
            11 => {
                let other = self.place(|other, _| other == ty).unwrap();
                self.line(format!("void *{pointer} = z ? &{} : {address};", other.text));
                pointer
            }
            _ => return place,
        };
        Place { text: format!("(*(t{ty} *){found})"), ..place }
    }
}
