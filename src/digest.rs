//! Names for contents.

use std::hash::{DefaultHasher, Hash, Hasher};

use sha2::{Digest, Sha256};

/// 96 bits, in hexadecimal.
pub fn digest(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let add = |hash: Sha256, part: &[u8]| hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part);
    let whole = parts.into_iter().fold(Sha256::new(), |hash, part| add(hash, part.as_ref())).finalize();
    whole[..12].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A number that tells values apart, and is the same in each run of one build.
pub fn number_of(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
