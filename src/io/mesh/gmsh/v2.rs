//! The nodes and elements of MSH 2.2.

use super::Reader;
use crate::base::error::Result;
use crate::base::limits;
use crate::io::mesh::shape::Shape;
use crate::io::scan::NumberType::{F64, I32};

impl Reader<'_> {
    pub(super) fn nodes_v2(&mut self, parametric: bool) -> Result<()> {
        for _ in 0..self.section_count(limits::NODES, "nodes")? {
            let label = self.label()?;
            self.node(label)?;
            if parametric {
                let entity_dimension = self.scanner.index(I32)?;
                self.skip(I32, 1)?;
                // Nodes inside a volume have no parameters.
                self.skip(F64, entity_dimension % 3)?;
            }
        }
        Ok(())
    }

    pub(super) fn elements_v2(&mut self) -> Result<()> {
        let mut left = self.section_count(limits::CELLS, "cells")?;
        while left > 0 {
            left -=
                if self.scanner.binary.is_some() { self.binary_block(left)? } else { self.text_element()? };
        }
        Ok(())
    }

    fn section_count(&mut self, limit: usize, what: &str) -> Result<usize> {
        let count = self.scanner.text_count(limit, what)?;
        self.scanner.line();
        Ok(count)
    }

    fn text_element(&mut self) -> Result<usize> {
        let label = self.label()?;
        let element_type = self.element_type()?;
        let tag_count = self.scanner.index(I32)?;
        self.tagged_element(label, element_type, tag_count)?;
        Ok(1)
    }

    fn binary_block(&mut self, left: usize) -> Result<usize> {
        let element_type = self.element_type()?;
        let count = self.scanner.index(I32)?;
        if count > left {
            return Err(self.scanner.damaged("there are more elements than the section announces"));
        }
        let tag_count = self.scanner.index(I32)?;
        for _ in 0..count {
            let label = self.label()?;
            self.tagged_element(label, element_type, tag_count)?;
        }
        Ok(count)
    }

    fn tagged_element(&mut self, label: u64, element_type: (Shape, usize), tag_count: usize) -> Result<()> {
        let physical = if tag_count > 0 { self.scanner.integer(I32)? } else { 0 };
        self.skip(I32, tag_count.saturating_sub(1))?;
        let index = self.mesh.element_count();
        self.element(label, element_type)?;
        if physical != 0 {
            self.mesh.tag(index..index + 1, physical.abs());
        }
        Ok(())
    }
}
