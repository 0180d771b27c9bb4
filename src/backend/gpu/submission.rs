//! Handing work to the device, and reading its results.

use super::Gpu;
use super::buffers::Buffer;
use super::kernels::Kernel;
use crate::base::error::Result;
use bytemuck::Pod;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use wgpu::BufferUsages;

/// The default limits' alignment of a dynamic uniform offset.
const PARAMS_STRIDE: usize = 256;

pub(super) struct Launch<P> {
    pub kernel: Kernel,
    pub params: P,
    pub workgroups: [usize; 2],
}

/// Work that the device may not have finished.
pub(super) struct Pending {
    /// `None` if the queue refused it, which the receipt then shows.
    index: Option<wgpu::SubmissionIndex>,
    number: u32,
    /// So many bytes of each. The last is the receipt.
    staged: Vec<(Buffer, usize)>,
}

impl Gpu {
    /// Returns the buffer of the parameters, which must not go back to the pool before the submission.
    fn encode<P: Pod>(
        &self,
        pass: &mut wgpu::ComputePass<'_>,
        buffers: &[&Buffer],
        launches: &[Launch<P>],
    ) -> Option<Buffer> {
        let first = launches.first()?;

        let mut params = vec![0; launches.len() * PARAMS_STRIDE];
        for (slot, launch) in params.chunks_exact_mut(PARAMS_STRIDE).zip(launches) {
            slot[..size_of::<P>()].copy_from_slice(bytemuck::bytes_of(&launch.params));
        }
        let uniform = self.scratch(params.len(), BufferUsages::UNIFORM);
        self.queue.write_buffer(&uniform, 0, &params);
        let one_slot = wgpu::BufferBinding {
            buffer: &uniform,
            offset: 0,
            size: wgpu::BufferSize::new(PARAMS_STRIDE as u64),
        };
        let resources = [wgpu::BindingResource::Buffer(one_slot)]
            .into_iter()
            .chain(buffers.iter().map(|b| b.as_entire_binding()));
        let entries: Vec<_> = (0..)
            .zip(resources)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        let layout = &self.layouts[first.kernel.family() as usize];
        let group = self.device.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        });
        for (index, launch) in launches.iter().enumerate() {
            pass.set_pipeline(&self.pipeline(launch.kernel));
            pass.set_bind_group(0, &group, &[(index * PARAMS_STRIDE) as u32]);
            pass.dispatch_workgroups(launch.workgroups[0] as u32, launch.workgroups[1] as u32, 1);
        }
        Some(uniform)
    }

    /// Runs the launches in one submission, waits, and returns the given bytes of some buffers.
    pub(super) fn submit<P: Pod>(
        &self,
        buffers: &[&Buffer],
        launches: &[Launch<P>],
        reads: &[(&Buffer, Range<usize>)],
    ) -> Result<Vec<Vec<u8>>> {
        self.finish(self.enqueue(buffers, launches, reads)?)
    }

    /// The first half of [`submit`](Self::submit), which does not wait.
    pub(super) fn enqueue<P: Pod>(
        &self,
        buffers: &[&Buffer],
        launches: &[Launch<P>],
        reads: &[(&Buffer, Range<usize>)],
    ) -> Result<Pending> {
        self.healthy()?;
        let number = self.last_submission.fetch_add(1, Relaxed) + 1;
        let receipt = self.scratch(size_of::<u32>(), BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        let uniforms = [
            self.encode(&mut pass, buffers, launches),
            self.encode(
                &mut pass,
                &[&receipt],
                &[Launch { kernel: Kernel::Receipt, params: number, workgroups: [1, 1] }],
            ),
        ];
        drop(pass);
        let stage = |(source, bytes): &(&Buffer, Range<usize>)| {
            let staging = self.scratch(bytes.len(), BufferUsages::MAP_READ);
            encoder.copy_buffer_to_buffer(source, bytes.start as u64, &staging, 0, bytes.len() as u64);
            (staging, bytes.len())
        };
        let staged = reads.iter().chain([&(&receipt, 0..size_of::<u32>())]).map(stage).collect();
        let commands = encoder.finish();
        self.healthy()?;
        // A driver may hold this call until its last submission has ended.
        let index = self.waiting(|| self.queue.submit([commands]));
        drop(uniforms);
        let mut counters = self.counters();
        counters.dispatches += launches.len();
        counters.submissions += 1;
        Ok(Pending { index, number, staged })
    }

    /// The second half.
    pub(super) fn finish(&self, pending: Pending) -> Result<Vec<Vec<u8>>> {
        let mut read = self.wait_for(&pending)?;
        if read.pop() != Some(pending.number.to_ne_bytes().to_vec()) {
            return Err(self.fail("did not finish its work".into()));
        }
        let mut counters = self.counters();
        counters.waits += usize::from(pending.number == self.last_submission.load(Relaxed));
        counters.bytes_read += read.iter().map(|bytes| bytes.len() as u64).sum::<u64>();
        Ok(read)
    }

    fn wait_for(&self, Pending { index, staged, .. }: &Pending) -> Result<Vec<Vec<u8>>> {
        self.healthy()?;
        let map = |(staging, _): &(Buffer, usize)| {
            let (sender, receiver) = futures::channel::oneshot::channel();
            staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
            receiver
        };
        let mapped: Vec<_> = staged.iter().map(map).collect();
        // wgpu panics, rather than returning an error, if the device is lost during a wait.
        let until = wgpu::PollType::Wait { submission_index: index.clone(), timeout: None };
        let wait = std::panic::AssertUnwindSafe(|| self.device.poll(until));
        let waited =
            self.waiting(|| std::panic::catch_unwind(wait)).map_err(|_| self.fail("was lost".into()))?;
        waited.map_err(|error| self.fail(format!("failed ({error})")))?;
        self.healthy()?;
        let copy_out = |((staging, length), mapped): (&(Buffer, usize), _)| {
            let is_mapped = matches!(pollster::block_on(mapped), Ok(Ok(())));
            let view = is_mapped.then(|| staging.get_mapped_range(..).ok()).flatten();
            let bytes = view.ok_or_else(|| self.fail("was lost".into()))?[..*length].to_vec();
            staging.unmap();
            Ok(bytes)
        };
        staged.iter().zip(mapped).map(copy_out).collect()
    }
}
