//! A hash of all that determines a result.

use sprs::CsMatI;

#[derive(Default)]
pub(crate) struct Fingerprint(blake3::Hasher);

impl Fingerprint {
    /// Each piece goes in with its length, so that no two sequences of pieces give the same bytes.
    pub fn add<T: bytemuck::NoUninit>(&mut self, values: &[T]) -> &mut Self {
        self.0.update(&(values.len() as u64).to_le_bytes()).update(bytemuck::cast_slice(values));
        self
    }

    pub fn add_sparse(&mut self, matrix: &CsMatI<f64, u32, usize>) -> &mut Self {
        self.add(&matrix.proper_indptr()).add(matrix.indices()).add(matrix.data())
    }

    pub fn finish(&self) -> String {
        self.0.finalize().to_hex()[..32].to_string()
    }
}
