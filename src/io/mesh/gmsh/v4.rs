//! The entities, nodes and elements of MSH 4.1.

use super::Reader;
use crate::base::error::Result;
use crate::base::limits;
use crate::io::scan::NumberType::{F64, I32};

/// Far more groups than any model gives one entity; each makes a copy of the entity's facets.
const GROUPS_OF_AN_ENTITY: usize = 100;

impl Reader<'_> {
    pub(super) fn partitioned_entities(&mut self) -> Result<()> {
        let _partitions = self.size()?;
        let ghosts = self.size()?;
        self.skip(I32, ghosts.saturating_mul(2))?;
        self.entities(true)
    }

    pub(super) fn entities(&mut self, partitioned: bool) -> Result<()> {
        let counts = [self.size()?, self.size()?, self.size()?, self.size()?];
        for (dimension, count) in (0..).zip(counts) {
            for _ in 0..count {
                self.entity(dimension, partitioned)?;
            }
        }
        Ok(())
    }

    fn entity(&mut self, dimension: i64, partitioned: bool) -> Result<()> {
        let tag = self.scanner.integer(I32)?;
        let mut parent_dimension = dimension;
        if partitioned {
            parent_dimension = self.scanner.integer(I32)?;
            self.skip(I32, 1)?;
            self.skip_tags()?;
        }
        self.skip(F64, if dimension == 0 { 3 } else { 6 })?;
        let count =
            self.scanner.count(self.label_type, GROUPS_OF_AN_ENTITY, "physical groups of one entity")?;
        // The sign of a tag is an orientation.
        let mut groups =
            (0..count).map(|_| Ok(self.scanner.integer(I32)?.abs())).collect::<Result<Vec<_>>>()?;
        groups.sort_unstable();
        groups.dedup();
        // A cut between partitions carries the tags of the domain that it cuts.
        if parent_dimension == dimension {
            self.physical_tags.insert((dimension, tag), groups);
        }
        if dimension > 0 {
            self.skip_tags()?;
        }
        Ok(())
    }

    pub(super) fn nodes_v4(&mut self) -> Result<()> {
        self.blocks(limits::NODES, "nodes", |reader, (dimension, _)| {
            let parameters =
                if reader.scanner.integer(I32)? == 0 { 0 } else { dimension.clamp(0, 3) as usize };
            let count = reader.scanner.count(reader.label_type, limits::NODES, "nodes")?;
            for label in (0..count).map(|_| reader.label()).collect::<Result<Vec<_>>>()? {
                reader.node(label)?;
                reader.skip(F64, parameters)?;
            }
            Ok(count)
        })
    }

    pub(super) fn elements_v4(&mut self) -> Result<()> {
        self.blocks(limits::CELLS, "cells", |reader, entity| {
            let element_type = reader.element_type()?;
            let count = reader.scanner.count(reader.label_type, limits::CELLS, "cells")?;
            let first = reader.mesh.element_count();
            for _ in 0..count {
                let label = reader.label()?;
                reader.element(label, element_type)?;
            }
            for &tag in reader.physical_tags.get(&entity).into_iter().flatten() {
                reader.mesh.tag(first..first + count, tag);
            }
            Ok(count)
        })
    }

    /// Reads a section of blocks. `read_block` gets the entity of one and returns its length.
    fn blocks(
        &mut self,
        limit: usize,
        what: &str,
        read_block: impl Fn(&mut Self, (i64, i64)) -> Result<usize>,
    ) -> Result<()> {
        let blocks = self.size()?;
        let announced = self.scanner.count(self.label_type, limit, what)?;
        self.skip(self.label_type, 2)?;
        let mut found = 0;
        for _ in 0..blocks {
            let entity = (self.scanner.integer(I32)?, self.scanner.integer(I32)?);
            found += read_block(self, entity)?;
        }
        if found != announced {
            return Err(self
                .scanner
                .damaged(format_args!("the section announces {announced} {what} but has {found}")));
        }
        Ok(())
    }

    fn size(&mut self) -> Result<usize> {
        self.scanner.index(self.label_type)
    }

    fn skip_tags(&mut self) -> Result<()> {
        let count = self.size()?;
        self.skip(I32, count)
    }
}
