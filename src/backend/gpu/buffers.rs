//! The device's buffers, which go back to a pool when they are dropped.

use super::Gpu;
use crate::backend::Precision;
use crate::base::sync::locked;
use bytemuck::Pod;
use std::collections::VecDeque;
use std::ops::{Deref, Range};
use std::sync::{Arc, Mutex};
use wgpu::BufferUsages;

/// Before a new buffer is made, the oldest spare ones go until at most so many and so much are left.
const SPARE_BUFFERS: usize = 48;
const SPARE_BYTES: u64 = 512 << 20;
/// A binding must hold one element of its array.
const FEWEST_BYTES: usize = 32;

pub(super) type Pool = Arc<Mutex<VecDeque<wgpu::Buffer>>>;

/// Work that is queued may still use it after the drop. The queue runs any later use after that work.
pub(super) struct Buffer {
    inner: wgpu::Buffer,
    pool: Pool,
}

impl Deref for Buffer {
    type Target = wgpu::Buffer;

    fn deref(&self) -> &wgpu::Buffer {
        &self.inner
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        locked(&self.pool).push_back(self.inner.clone());
    }
}

impl Gpu {
    /// Also returns whether it has been used before.
    fn buffer(&self, bytes: usize, usage: BufferUsages) -> (Buffer, bool) {
        let size = bytes.max(FEWEST_BYTES) as u64;
        let usage = usage | BufferUsages::COPY_DST;
        let mut spare = locked(&self.pool);
        let fitting = spare.iter().position(|buffer| buffer.size() == size && buffer.usage() == usage);
        let inner = fitting.and_then(|place| spare.remove(place)).unwrap_or_else(|| {
            while spare.len() > SPARE_BUFFERS
                || spare.iter().map(wgpu::Buffer::size).sum::<u64>() > SPARE_BYTES
            {
                spare.pop_front();
            }
            self.counters().buffers += 1;
            self.device.create_buffer(&wgpu::BufferDescriptor {
                label: None,
                size,
                usage,
                mapped_at_creation: false,
            })
        });
        (Buffer { inner, pool: self.pool.clone() }, fitting.is_some())
    }

    fn storage(&self, bytes: usize) -> (Buffer, bool) {
        self.buffer(bytes, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    /// With any contents, and at least this size. Small ones come in few sizes, so that they are used again.
    pub(super) fn scratch(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        const ROUNDED_UP_BELOW: usize = 1 << 20;
        self.buffer(if bytes < ROUNDED_UP_BELOW { bytes.next_power_of_two() } else { bytes }, usage).0
    }

    pub(super) fn zeros(&self, reals: usize) -> Buffer {
        let (buffer, is_used) = self.storage(reals * self.real_bytes());
        if is_used && self.healthy().is_ok() {
            // In a submission of its own, since writes to the buffer come before the next one.
            let mut encoder = self.device.create_command_encoder(&Default::default());
            encoder.clear_buffer(&buffer, 0, None);
            self.queue.submit([encoder.finish()]);
        }
        buffer
    }

    pub(super) fn write(&self, buffer: &Buffer, offset: usize, bytes: &[u8]) {
        let mut counters = self.counters();
        counters.uploads += 1;
        counters.bytes_uploaded += bytes.len() as u64;
        self.queue.write_buffer(buffer, offset as u64, bytes);
    }

    pub(super) fn upload<T: Pod>(&self, values: &[T]) -> Buffer {
        let (buffer, _) = self.storage(size_of_val(values));
        self.write(&buffer, 0, bytemuck::cast_slice(values));
        buffer
    }

    pub(super) fn upload_reals(&self, values: &[f64]) -> Buffer {
        match self.precision {
            Precision::F64 => self.upload(values),
            Precision::F32 => self.upload(&Vec::from_iter(values.iter().map(|&value| value as f32))),
        }
    }

    /// The bytes that hold a range of numbers.
    pub(super) fn bytes_of(&self, reals: Range<usize>) -> Range<usize> {
        reals.start * self.real_bytes()..reals.end * self.real_bytes()
    }

    pub(super) fn reals(&self, bytes: &[u8]) -> Vec<f64> {
        if self.precision == Precision::F64 {
            bytemuck::pod_collect_to_vec(bytes)
        } else {
            bytes.as_chunks().0.iter().map(|&value| f32::from_ne_bytes(value).into()).collect()
        }
    }
}
