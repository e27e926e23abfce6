//! Random C programs, each in two forms with the same lines: one to analyze, and one that logs what it does.

use fastrand::Rng;

use super::{
    places::Place,
    types::{CHAR, INT, LONG, Shape, TypeId, Types},
};

const PRELUDE: &str = "\
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
struct box { char label[8]; long n; void *p; };
static volatile int z;
static jmp_buf rescue;
static void *same(void *p) { return p; }
static void *unbox(int n, ...) { va_list a; va_start(a, n); struct box b = va_arg(a, struct box); va_end(a); return b.p; }
static void wipe(void *v, int c, size_t n) { char *p = v; while (n--) *p++ = c; }
static void fill(void *v, int c, size_t n) { for (size_t i = 0; i < n; i++) ((char *)v)[i] = c; }
static void clear(void *v, int c, size_t n) { memset(v, c, n); }
static void copy(void *to, const void *from, size_t n) { while (n--) { int c = ((char *)from)[n]; ((char *)to)[n] = c; } }
static int order(const void *a, const void *b) { return *(char *)a - *(char *)b; }";

/// `V` names a variable, `A` shows all of them before a line, and `R` and `W` give the bytes that are read and written.
const LOGGING: &str = r#"
static struct { unsigned char *start; size_t size; } known[16]; static int count;
static void V(void *p, size_t n) { known[count].start = p; known[count++].size = n; }
static void A(int line) {
  printf("A %d ", line);
  for (int i = 0; i < count; i++) for (size_t k = 0; k < known[i].size; k++) printf("%02x", known[i].start[k]);
  puts("");
}
static void T(char what, int line, void *p, size_t n) {
  size_t before = 0;
  for (int i = 0; i < count; before += known[i++].size)
    if ((unsigned char *)p >= known[i].start && (unsigned char *)p + n <= known[i].start + known[i].size)
      return (void)printf("%c %d %zu %zu\n", what, line, before + ((unsigned char *)p - known[i].start), n);
  abort();
}
"#;

#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    Global,
    Main,
    Heap,
}

pub struct Variable {
    pub name: String,
    pub ty: TypeId,
    pub home: Home,
    pub line: usize,
}

/// A pointer and a number of bytes, as C.
type Range = (String, String);

#[derive(Default)]
struct Statement {
    text: String,
    reads: Vec<Range>,
    writes: Vec<Range>,
    /// The function of the prelude that does the writing.
    writer: Option<&'static str>,
}

pub struct Generator {
    pub rng: Rng,
    pub types: Types,
    pub variables: Vec<Variable>,
    /// Where places can start from.
    pub roots: Vec<Place>,
    /// Each line, and what the logging form puts before it.
    lines: Vec<(String, String)>,
    pub first_line_of_main: usize,
    /// The type that each helper's parameter points to, and whether it ends by jumping.
    helpers: Vec<(TypeId, bool)>,
    is_concurrent: bool,
    names: usize,
}

fn all_of(place: &Place) -> Range {
    (format!("&{}", place.text), format!("sizeof(t{})", place.ty))
}

fn is_scalar(_: TypeId, shape: &Shape) -> bool {
    matches!(shape, Shape::Scalar { .. })
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let (types, is_concurrent) = (Types::new(&mut rng), rng.u8(0..8) == 0);
        let (variables, roots, lines, helpers) = Default::default();
        let mut it =
            Self { rng, types, variables, roots, lines, first_line_of_main: 0, helpers, is_concurrent, names: 0 };
        PRELUDE.lines().map(str::to_owned).chain(it.types.text.clone()).for_each(|line| it.line(line));
        [Home::Global; 2].into_iter().for_each(|home| it.declare(home, None));
        it.declare(Home::Global, Some(INT));
        (0..3).for_each(|index| it.helper(index));
        it.line("static void (*const table[])(void *) = {h0, h1, h2};".into());
        it.line("static void *beside(void *unused) {".into());
        it.block(2, false);
        it.line("return 0; }".into());
        it.line("static void handle(int number) { beside(0); }".into());
        it.line("int main(void) {".into());
        it.first_line_of_main = it.lines.len();
        it.lines.last_mut().unwrap().1 = "__attribute__((constructor)) static void first(void) { ".to_owned()
            + &it.variables.iter().map(|it| format!("V(&{0}, sizeof {0}); ", it.name)).collect::<String>()
            + "}";
        [Home::Main, Home::Main, Home::Heap].into_iter().for_each(|home| it.declare(home, None));
        [INT, LONG].into_iter().for_each(|ty| it.declare(Home::Main, Some(ty)));
        if is_concurrent {
            it.line("signal(SIGUSR1, handle);".into());
        }
        it.block(12, true);
        it.add(Statement { text: "return 0;".into(), ..Statement::default() });
        it.line("}".into());
        it
    }

    pub fn text(&self) -> String {
        self.lines.iter().map(|(line, _)| format!("{line}\n")).collect()
    }

    pub fn logging_text(&self) -> String {
        let lines = self.lines.iter().map(|(line, before)| format!("{before} {line}\n"));
        format!("#include <stdio.h>\n#include <stdlib.h>{LOGGING}{}", lines.collect::<String>())
    }

    pub fn fresh(&mut self) -> String {
        self.names += 1;
        format!("p{}", self.names)
    }

    pub fn line(&mut self, text: String) {
        self.lines.push((text, String::new()));
    }

    fn add(&mut self, Statement { text, reads, writes, writer }: Statement) {
        let line = self.lines.len() + 1;
        let defines = |name| PRELUDE.lines().position(|line| line.contains(&format!(" {name}("))).unwrap() + 1;
        let reads = reads.iter().map(|(at, size)| format!("T('R', 0, {at}, {size}); "));
        let writes =
            writes.iter().map(|(at, size)| format!("T('W', {}, {at}, {size}); ", writer.map_or(line, defines)));
        self.lines.push((text, format!("A({line}); {}", reads.chain(writes).collect::<String>())));
    }

    fn declare(&mut self, home: Home, ty: Option<TypeId>) {
        let ty = ty.unwrap_or_else(|| self.rng.usize(8..self.types.all.len()));
        let (name, line) = (format!("v{}", self.variables.len()), self.lines.len() + 1);
        let value = self.types.initializer(&mut self.rng, ty);
        let text = if home == Home::Heap { format!("(*{name})") } else { name.clone() };
        self.line(match home {
            Home::Heap => format!("t{ty} *{name} = calloc(1, sizeof *{name});"),
            _ => format!("_Alignas(8) t{ty} {name} = {value};"),
        });
        if home != Home::Global {
            self.lines.push((String::new(), format!("V(&{text}, sizeof {text});")));
        }
        self.roots.push(Place { text, ty, root: Some(self.variables.len()) });
        self.variables.push(Variable { name, ty, home, line });
    }

    fn helper(&mut self, index: usize) {
        let (ty, jumps) = (self.rng.usize(3..self.types.all.len()), self.rng.u8(0..6) == 0);
        self.line(format!("static void h{index}(void *given) {{"));
        let outer = self.roots.clone();
        self.roots.extend(vec![Place { text: format!("(*(t{ty} *)given)"), ty, root: None }; 4]);
        self.block(2, false);
        if jumps {
            self.line("if (!z) longjmp(rescue, 1);".into());
            self.block(1, false);
        }
        self.line("}".into());
        self.roots = outer;
        self.helpers.push((ty, jumps));
    }

    fn block(&mut self, length: usize, in_main: bool) {
        for _ in 0..length {
            match self.rng.u8(0..14) {
                0 if length > 2 => {
                    let opener = ["if (z) {", "if (!z) {", "for (int n = 0; n < 2; n++) {"][self.rng.usize(..3)];
                    self.line(opener.into());
                    self.block(2, in_main);
                    self.line("}".into());
                }
                1..3 if in_main => self.call().into_iter().for_each(|call| self.add(call)),
                _ => self.statement().into_iter().for_each(|statement| self.add(statement)),
            }
        }
    }

    fn call(&mut self) -> Option<Statement> {
        let index = self.rng.usize(..self.helpers.len());
        let (wanted, jumps) = self.helpers[index];
        let text = if self.is_concurrent && self.rng.bool() {
            let thread = self.fresh();
            let runs =
                format!("pthread_t {thread}; pthread_create(&{thread}, 0, beside, 0); pthread_join({thread}, 0);");
            if self.rng.bool() { runs } else { "raise(SIGUSR1);".to_owned() }
        } else {
            let callee = if self.rng.bool() { format!("h{index}") } else { format!("table[{}]", self.number(index)) };
            let call = format!("{callee}(&{});", self.place(|ty, _| ty == wanted)?.text);
            if jumps { format!("if (!setjmp(rescue)) {call}") } else { call }
        };
        Some(Statement { text, ..Statement::default() })
    }

    /// Some bytes of a place: a pointer, and at most `most` of them. With `may_overrun` the pointer may be made from
    /// an array and the bytes run on to later fields, as programs let `memset` do.
    fn bytes(&mut self, most: usize, may_overrun: bool) -> (Place, String, usize) {
        let place = self.place(|_, shape| !matches!(shape, Shape::Scalar { .. })).unwrap();
        let size = self.types.all[place.ty].size;
        let (pointer, start) = match (self.types.all[place.ty].shape.clone(), self.rng.u8(0..3)) {
            (Shape::Record { members, .. }, 0) => {
                let index = self.rng.usize(..members.len());
                let (start, member) = members[index];
                match self.length(member).filter(|_| may_overrun) {
                    Some((count, element)) => {
                        let at = self.rng.usize(..count);
                        let start = start + at * self.types.all[element].size;
                        (format!("{}.f{index} + {}", place.text, self.number(at)), start)
                    }
                    None => (format!("&{}.f{index}", place.text), start),
                }
            }
            (_, 1) => (format!("&{}", place.text), 0),
            _ => {
                let start = self.rng.usize(..size);
                (format!("(char *)&{} + {}", place.text, self.number(start)), start)
            }
        };
        let most = most.min(size - start);
        (place, pointer, if self.rng.bool() { most } else { self.rng.usize(1..=most) })
    }

    fn statement(&mut self) -> Option<Statement> {
        let value = self.rng.u8(0..9);
        let write = |text, range| Some(Statement { text, writes: vec![range], ..Statement::default() });
        match self.rng.u8(0..20) {
            0..4 => {
                let to = self.place(is_scalar)?;
                write(format!("{} = {value};", to.text), all_of(&to))
            }
            4..9 => {
                let wants_record = self.rng.u8(0..3) == 0;
                let from = self.place(|ty, shape| {
                    if wants_record { matches!(shape, Shape::Record { .. }) } else { is_scalar(ty, shape) }
                })?;
                let to = self.place(|ty, shape| if wants_record { ty == from.ty } else { is_scalar(ty, shape) })?;
                let text =
                    format!("{} = {}{};", to.text, from.text, if wants_record || value < 6 { "" } else { " + 1" });
                Some(Statement { reads: vec![all_of(&from)], ..write(text, all_of(&to))? })
            }
            9 => {
                let (_, pointer, _) = self.bytes(1, false);
                write(format!("*(char *)({pointer}) = {value};"), (pointer, "1".into()))
            }
            10..14 => {
                let kind = self.rng.usize(..7);
                let (_, pointer, size) = self.bytes(usize::MAX, kind > 1);
                let (size, name) =
                    (self.number(size), ["wipe", "fill", "clear", "memset", "read", "fread", "qsort"][kind]);
                let text = match name {
                    "read" => format!("read(0, {pointer}, {size});"),
                    "fread" => format!("fread({pointer}, 1, {size}, stdin);"),
                    "qsort" => format!("qsort({pointer}, {size}, 1, order);"),
                    _ => format!("{name}({pointer}, {}, {size});", value / 4),
                };
                let reads = Vec::from_iter((name == "qsort").then(|| (pointer.clone(), size.clone())));
                Some(Statement { reads, writer: (kind < 3).then_some(name), ..write(text, (pointer, size))? })
            }
            14..17 => {
                let by_loop = value < 3;
                let (target, to, most) = self.bytes(usize::MAX, !by_loop);
                let (source, from, size) = self.bytes(most, !by_loop);
                let is_apart = target.root.zip(source.root).is_some_and(|(a, b)| a != b);
                let (size, name) = (self.number(size), if by_loop && is_apart { "copy" } else { "memmove" });
                let (text, writer) =
                    (format!("{name}({to}, {from}, {size});"), Some(name).filter(|name| *name == "copy"));
                Some(Statement { reads: vec![(from, size.clone())], writer, ..write(text, (to, size))? })
            }
            17 => {
                let (_, pointer, size) = self.bytes(usize::MAX, true);
                let size = self.number(size);
                let text = match value % 3 {
                    0 => format!("fwrite({pointer}, {size}, 1, stderr);"),
                    1 => format!("write(2, {pointer}, {size});"),
                    _ => format!("if (memcmp({pointer}, {pointer}, {size})) abort();"),
                };
                Some(Statement { text, reads: vec![(pointer, size)], ..Statement::default() })
            }
            18 => {
                let to = self.place(|ty, _| ty == INT)?;
                let text = match value % 3 {
                    0 => format!("sscanf(\"77\", \"%d\", &{});", to.text),
                    1 => format!("fprintf(stderr, z ? \"\" : \"%d%n\", 12345, &{});", to.text),
                    _ => format!("__atomic_exchange_n(&{}, 55, __ATOMIC_SEQ_CST);", to.text),
                };
                write(text, all_of(&to))
            }
            _ => {
                let to = self.place(|_, shape| matches!(shape, Shape::Array(3.., CHAR)))?.text;
                let text = if value < 4 {
                    format!("strcpy({to}, \"ab\");")
                } else {
                    format!("snprintf({to}, 3, \"%d\", 1234);")
                };
                write(text, (to, "3".into()))
            }
        }
    }
}
