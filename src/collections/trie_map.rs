//! A persistent map from variables, whose merge skips the parts that two maps share.

use std::{array, sync::Arc};

use crate::ids::VarId;

const FAN_OUT: usize = 8;

/// Maps that are merged or compared must have been made for the same number of variables.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TrieMap<T> {
    height: u32,
    root: Link<T>,
}

type Link<T> = Option<Arc<Node<T>>>;

#[derive(Debug, PartialEq, Eq, Hash)]
enum Node<T> {
    Value(T),
    Branch([Link<T>; FAN_OUT]),
}

fn child<T>(link: &Link<T>, index: usize) -> &Link<T> {
    match link.as_deref() {
        Some(Node::Branch(children)) => &children[index],
        _ => &None,
    }
}

fn value<T>(link: &Link<T>) -> Option<&T> {
    match link.as_deref() {
        Some(Node::Value(value)) => Some(value),
        _ => None,
    }
}

fn shared<T>(a: &Link<T>, b: &Link<T>) -> bool {
    a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr)
}

/// A branch of `children`, which is `old` itself where nothing changed.
fn branch<T>(old: &Link<T>, children: [Link<T>; FAN_OUT]) -> Link<T> {
    if children.iter().enumerate().all(|(index, new)| shared(new, child(old, index))) {
        return old.clone();
    }
    children.iter().any(Option::is_some).then(|| Arc::new(Node::Branch(children)))
}

fn digit(key: VarId, height: u32) -> usize {
    (usize::from(key) >> (3 * height)) % FAN_OUT
}

impl<T: PartialEq> TrieMap<T> {
    pub fn new(variables: usize) -> Self {
        Self { height: variables.max(1).ilog(FAN_OUT) + 1, root: None }
    }

    pub fn get(&self, key: VarId) -> Option<&T> {
        value((0..self.height).rev().fold(&self.root, |link, height| child(link, digit(key, height))))
    }

    /// Binds `key`, or unbinds it for `None`.
    pub fn set(&mut self, key: VarId, new: Option<T>) {
        fn put<T>(link: &Link<T>, height: u32, key: VarId, new: Link<T>) -> Link<T> {
            let Some(below) = height.checked_sub(1) else { return new };
            let mut children = array::from_fn(|index| child(link, index).clone());
            let index = digit(key, below);
            children[index] = put(child(link, index), below, key, new);
            branch(link, children)
        }
        if self.get(key) != new.as_ref() {
            self.root = put(&self.root, self.height, key, new.map(|value| Arc::new(Node::Value(value))));
        }
    }

    /// Replaces each binding by `merge` of both maps' bindings, and says whether any changed.
    /// `merge` of two equal bindings must be that binding.
    pub fn merge(&mut self, other: &Self, merge: impl Fn(VarId, Option<&T>, Option<&T>) -> Option<T>) -> bool {
        type Merge<'a, T> = &'a dyn Fn(VarId, Option<&T>, Option<&T>) -> Option<T>;
        fn walk<T: PartialEq>(a: &Link<T>, b: &Link<T>, height: u32, key: usize, merge: Merge<T>) -> Link<T> {
            if shared(a, b) {
                return a.clone();
            }
            if height > 0 {
                let below = |i| walk(child(a, i), child(b, i), height - 1, key * FAN_OUT + i, merge);
                return branch(a, array::from_fn(below));
            }
            match merge(key.into(), value(a), value(b)) {
                merged if merged.as_ref() == value(a) => a.clone(),
                merged if merged.as_ref() == value(b) => b.clone(),
                merged => merged.map(|value| Arc::new(Node::Value(value))),
            }
        }
        let merged = walk(&self.root, &other.root, self.height, 0, &merge);
        let changed = !shared(&merged, &self.root);
        self.root = merged;
        changed
    }

    /// The bindings in rising order of key.
    pub fn entries(&self) -> Vec<(VarId, &T)> {
        fn walk<'a, T>(link: &'a Link<T>, key: usize, out: &mut Vec<(VarId, &'a T)>) {
            match link.as_deref() {
                None => {}
                Some(Node::Value(value)) => out.push((key.into(), value)),
                Some(Node::Branch(children)) => {
                    children.iter().enumerate().for_each(|(index, link)| walk(link, key * FAN_OUT + index, out));
                }
            }
        }
        let mut entries = Vec::new();
        walk(&self.root, 0, &mut entries);
        entries
    }
}
