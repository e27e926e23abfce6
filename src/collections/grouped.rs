//! Lists by dense key, in one allocation.

use std::{marker::PhantomData, ops::Index};

/// For each key, the values that came with it, in their first order.
#[derive(Clone, Debug)]
pub struct Grouped<K, V> {
    starts: Vec<u32>,
    values: Vec<V>,
    key: PhantomData<K>,
}

impl<K: Copy + Into<usize>, V: Copy> Grouped<K, V> {
    pub fn new(pairs: impl IntoIterator<Item = (K, V)>) -> Self {
        let pairs: Vec<(K, V)> = pairs.into_iter().collect();
        let keys = pairs.iter().map(|&(key, _)| key.into() + 1).max().unwrap_or(0);
        let mut starts = vec![0_u32; keys + 1];
        pairs.iter().for_each(|&(key, _)| starts[key.into()] += 1);
        for key in 1..=keys {
            starts[key] += starts[key - 1];
        }
        let mut values: Vec<V> = pairs.iter().map(|&(_, value)| value).collect();
        for &(key, value) in pairs.iter().rev() {
            starts[key.into()] -= 1;
            values[starts[key.into()] as usize] = value;
        }
        Self { starts, values, key: PhantomData }
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }
}

impl<K: Into<usize>, V> Index<K> for Grouped<K, V> {
    type Output = [V];

    fn index(&self, key: K) -> &[V] {
        let key = key.into();
        match self.starts.get(key..key + 2) {
            Some(&[start, end]) => &self.values[start as usize..end as usize],
            _ => &[],
        }
    }
}
