//! Values that are dear to make, kept for the length of one computation.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use num_complex::Complex64;

use super::{BLOCK, Block, Line};
use crate::context::Context;

/// A memo that grows past its `ENTRIES` starts afresh, which bounds its memory and changes no value.
pub struct Memo<K, V, const ENTRIES: usize = 400>(Mutex<BTreeMap<K, Arc<V>>>);

impl<K, V, const ENTRIES: usize> Default for Memo<K, V, ENTRIES> {
    fn default() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }
}

impl<K: Ord, V, const ENTRIES: usize> Memo<K, V, ENTRIES> {
    fn entries(&self) -> MutexGuard<'_, BTreeMap<K, Arc<V>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn keep(&self, key: K, value: V) -> Arc<V> {
        let (value, mut entries) = (Arc::new(value), self.entries());
        if entries.len() >= ENTRIES {
            entries.clear();
        }
        entries.insert(key, value.clone());
        value
    }

    /// `make` runs outside the lock, so it may use the memo itself.
    pub fn get(&self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let known = self.entries().get(&key).cloned();
        known.unwrap_or_else(|| self.keep(key, make()))
    }
}

/// What has been computed at the first nodes of each line.
pub struct Nodes<T> {
    context: Context,
    lines: Memo<[u64; 2], Vec<T>, 32>,
}

impl<T: Clone> Nodes<T> {
    pub fn new(context: &Context) -> Self {
        Self { context: context.clone(), lines: Memo::default() }
    }

    /// At least `terms` values. `make` is given a node, and the value at the node before.
    pub fn get(&self, line: Line, terms: usize, make: impl Fn(Complex64, Option<&T>) -> T) -> Arc<Vec<T>> {
        self.extended(line, terms, |values| values.push(make(line.node(values.len()), values.last())))
    }

    /// [`Nodes::get`] for values that are made a block at a time.
    pub fn in_blocks(&self, line: Line, terms: usize, make: impl Fn(Block) -> [T; BLOCK]) -> Arc<Vec<T>> {
        self.extended(line, terms, |values| values.extend(make(std::array::from_fn(|i| line.node(values.len() + i)))))
    }

    fn extended(&self, line: Line, terms: usize, extend: impl Fn(&mut Vec<T>)) -> Arc<Vec<T>> {
        let key = [line.abscissa.to_bits(), line.step.to_bits()];
        let known = self.lines.get(key, Vec::new);
        if known.len() >= terms {
            return known;
        }
        let mut values = known.to_vec();
        while values.len() < terms {
            self.context.checkpoint();
            extend(&mut values);
        }
        self.lines.keep(key, values)
    }
}
