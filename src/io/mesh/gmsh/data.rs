//! Values on the nodes or the elements.

use super::Reader;
use crate::base::error::Result;
use crate::io::mesh_file::Field;
use crate::io::scan::NumberType::{F64, I32};
use crate::io::text::decode_narrow;

/// A tensor's.
const MOST_COMPONENTS: usize = 9;
/// Each view takes room for the whole mesh, however few values it has. Any later ones are left out.
const MOST_VIEWS: usize = 32;

impl Reader<'_> {
    /// Where a view has no value, it gets NaN.
    pub(super) fn data(&mut self, on_cells: bool) -> Result<()> {
        let (name, integers) = self.scanner.as_text(|text| {
            let strings = text.count(I32, MOST_VIEWS, "tags")?;
            text.line();
            let names: Vec<String> =
                (0..strings).map(|_| decode_narrow(text.line()).trim_matches('"').into()).collect();
            let reals = text.count(I32, MOST_VIEWS, "tags")?;
            text.numbers(F64, reals)?;
            let integers = text.count(I32, MOST_VIEWS, "tags")?;
            let integers = (0..integers).map(|_| text.index(I32)).collect::<Result<Vec<_>>>()?;
            text.line();
            Ok((names.into_iter().next().unwrap_or_default(), integers))
        })?;
        let &[_step, components @ 1..=MOST_COMPONENTS, count, ..] = &integers[..] else { return Ok(()) };
        if self.mesh.fields.len() == MOST_VIEWS
            || self.node_index.is_none()
            || on_cells && self.mesh.element_count() == 0
        {
            return Ok(());
        }
        let elements = if on_cells { self.mesh.element_places() } else { Default::default() };
        let tuples = if on_cells { self.mesh.element_count() } else { self.mesh.node_labels().len() };
        let mut values = vec![f64::NAN; tuples * components];
        for _ in 0..count {
            let label = self.scanner.index(I32)? as u64;
            let tuple = self.scanner.numbers(F64, components)?;
            let node = || Some(self.node_index.as_ref()?.find(label, 0).ok()? as usize);
            if let Some(place) = if on_cells { elements.get(&label).copied() } else { node() } {
                values[place * components..][..components].copy_from_slice(&tuple);
            }
        }
        self.mesh.fields.push(Field { name, on_cells, components, values });
        Ok(())
    }
}
