//! A persistent table with dense keys. A copy costs a pointer for each chunk, and a merge skips the chunks that are shared.

use std::rc::Rc;

const CHUNK: usize = 32;

type Chunk<T> = [Option<Rc<T>>; CHUNK];

#[derive(Clone)]
pub struct Table<T>(Vec<Option<Rc<Chunk<T>>>>);

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

fn is_shared<T>(a: Option<&Rc<T>>, b: Option<&Rc<T>>) -> bool {
    a.map(Rc::as_ptr) == b.map(Rc::as_ptr)
}

impl<T: Clone + Default> Table<T> {
    fn link(&self, key: usize) -> Option<&Rc<T>> {
        self.0.get(key / CHUNK)?.as_ref()?[key % CHUNK].as_ref()
    }

    fn link_mut(&mut self, key: usize) -> &mut Option<Rc<T>> {
        if self.0.len() <= key / CHUNK {
            self.0.resize(key / CHUNK + 1, None);
        }
        &mut Rc::make_mut(self.0[key / CHUNK].get_or_insert_default())[key % CHUNK]
    }

    pub fn get(&self, key: usize) -> Option<&T> {
        self.link(key).map(Rc::as_ref)
    }

    pub fn entry(&mut self, key: usize) -> &mut T {
        Rc::make_mut(self.link_mut(key).get_or_insert_default())
    }

    pub fn set(&mut self, key: usize, value: Option<T>) {
        *self.link_mut(key) = value.map(Rc::new);
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        let chunks = self.0.iter().enumerate().filter_map(|(index, chunk)| Some((index * CHUNK, chunk.as_ref()?)));
        chunks
            .flat_map(|(first, chunk)| (first..).zip(chunk.iter()).filter_map(|(key, it)| Some((key, &**it.as_ref()?))))
    }

    pub fn retain(&mut self, keeps: impl Fn(usize) -> bool) {
        let dropped: Vec<usize> = self.iter().map(|it| it.0).filter(|&key| !keeps(key)).collect();
        dropped.into_iter().for_each(|key| self.set(key, None));
        self.0.iter_mut().for_each(|link| _ = link.take_if(|chunk| chunk.iter().all(Option::is_none)));
    }

    pub fn count(&self) -> usize {
        self.0.iter().flatten().map(|chunk| chunk.iter().flatten().count()).sum()
    }

    /// The keys whose entries may differ.
    pub fn differences(&self, other: &Self) -> Vec<usize> {
        let differs = |&index: &usize| {
            !is_shared(self.0.get(index).and_then(Option::as_ref), other.0.get(index).and_then(Option::as_ref))
        };
        let keys = (0..self.0.len().max(other.0.len())).filter(differs).flat_map(|it| it * CHUNK..(it + 1) * CHUNK);
        keys.filter(|&key| !is_shared(self.link(key), other.link(key))).collect()
    }
}
