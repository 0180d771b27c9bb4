//! An open device: buffers, pipelines, submissions, and its faults as errors.

use super::adapter::Request;
use super::kernels::{Family, Kernel};
use crate::backend::Precision;
use crate::error::{Error, Result, failure};
use crate::sync::locked;
use crate::words::mebibytes;
use bytemuck::Pod;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use wgpu::{Buffer, BufferUsages};

/// The default limits' alignment of a dynamic uniform offset.
const PARAMS_STRIDE: usize = 256;

/// What the work is cut to. Tests shrink these to force tiling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    pub binding_bytes: u64,
    pub workgroups: usize,
    /// Loop iterations of one invocation. Lavapipe silently ends loops at 65,535.
    pub loops: usize,
    /// Multiply-adds on four columns in one submission. They move at most 3 GB in f32: a fraction of a
    /// second on the slowest integrated GPU, against a watchdog of two seconds.
    pub submission: usize,
    /// Up to this many rows, one workgroup runs a group's whole sweep.
    pub resident_rows: usize,
    /// CG iterations in one time step.
    pub iterations: u32,
}

impl Default for Budget {
    fn default() -> Self {
        let limits = wgpu::Limits::default();
        Self {
            binding_bytes: limits.max_storage_buffer_binding_size,
            workgroups: limits.max_compute_workgroups_per_dimension as usize,
            loops: 24_000,
            submission: 100_000_000,
            resident_rows: 4096,
            iterations: 20_000,
        }
    }
}

/// Running totals, for benchmarks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counters {
    pub dispatches: usize,
    /// The host waits once for each.
    pub submissions: usize,
    /// Summed over groups of four columns.
    pub products: usize,
    pub bytes_read: u64,
}

pub(super) struct Launch<P> {
    pub kernel: Kernel,
    pub params: P,
    pub workgroups: [usize; 2],
}

pub(crate) struct Gpu {
    pub name: String,
    pub precision: Precision,
    pub software: bool,
    pub(super) has_f64: bool,
    pub(super) budget: Budget,
    pub(super) device: wgpu::Device,
    queue: wgpu::Queue,
    layouts: [wgpu::BindGroupLayout; 3],
    pub(super) pipelines: Mutex<HashMap<Kernel, wgpu::ComputePipeline>>,
    /// The first thing that went wrong. Nothing that the device returns afterwards is trusted.
    fault: Arc<OnceLock<String>>,
    counters: Mutex<Counters>,
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // wgpu aborts the process if a queue that is being dropped fails to go idle.
        if self.fault.get().is_some() {
            std::mem::forget(self.queue.clone());
        }
    }
}

pub(super) fn describe(error: &wgpu::Error) -> String {
    match error {
        wgpu::Error::OutOfMemory { .. } => "ran out of memory".into(),
        other => format!("failed ({})", other.to_string().split_whitespace().collect::<Vec<_>>().join(" ")),
    }
}

impl Gpu {
    pub fn open(request: &Request<'_>) -> Result<Self> {
        Self::open_within(request, Budget::default())
    }

    pub(super) fn open_within(request: &Request<'_>, mut budget: Budget) -> Result<Self> {
        let (adapter, info) = request.adapter()?;
        if info.api == "dx12" {
            // FXC, the compiler that Windows ships, is known to reject barriers in loops like this kernel's.
            budget.resident_rows = 0;
        }
        let wide = request.precision == Precision::F64;
        let limits = wgpu::Limits {
            max_storage_buffer_binding_size: budget.binding_bytes,
            max_compute_workgroups_per_dimension: budget.workgroups as u32,
            max_storage_buffers_per_shader_stage: Family::Sweep.buffers().0,
            // Only compute limits matter, so an adapter that draws less is still welcome.
            ..wgpu::Limits::downlevel_defaults()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
            required_features: if wide { wgpu::Features::SHADER_F64 } else { wgpu::Features::empty() },
            required_limits: limits,
            ..Default::default()
        }))
        .map_err(|error| {
            failure!(Device, ("{} cannot be opened ({error})", info.name), "use <backend cpu>")
        })?;
        let fault = Arc::new(OnceLock::new());
        let (on_error, on_loss) = (fault.clone(), fault.clone());
        device.on_uncaptured_error(Arc::new(move |error| drop(on_error.set(describe(&error)))));
        device.set_device_lost_callback(move |_, why| {
            drop(on_loss.set(format!("was lost {why}").trim().into()))
        });
        Ok(Self {
            layouts: [Family::Sweep, Family::Dense, Family::Receipt].map(|family| bindings(&device, family)),
            name: info.name,
            precision: request.precision,
            software: info.kind == "software",
            has_f64: info.f64,
            budget,
            device,
            queue,
            pipelines: Mutex::default(),
            fault,
            counters: Mutex::default(),
        })
    }

    pub fn counters(&self) -> MutexGuard<'_, Counters> {
        locked(&self.counters)
    }

    pub(super) fn fail(&self, what: String) -> Error {
        let first = self.fault.get_or_init(|| what);
        failure!(Device, ("the GPU {} {first}", self.name), "use <backend cpu>")
    }

    fn healthy(&self) -> Result<()> {
        self.fault.get().map_or(Ok(()), |what| Err(self.fail(what.clone())))
    }

    pub(super) fn real_bytes(&self) -> usize {
        if self.precision == Precision::F64 { 8 } else { 4 }
    }

    /// How many numbers fit in one binding.
    pub(super) fn buffer_reals(&self) -> usize {
        self.budget.binding_bytes as usize / self.real_bytes()
    }

    /// How many things of `reals` numbers fit in one binding. It is an error if none does.
    pub(super) fn capacity(&self, reals: usize, what: impl FnOnce() -> String) -> Result<usize> {
        let (bytes, limit) = ((reals.max(1) * self.real_bytes()) as u64, self.budget.binding_bytes);
        if bytes > limit {
            let (what, bytes, limit) = (what(), mebibytes(bytes), mebibytes(limit));
            return Err(failure!(
                Device,
                "{what} would take {bytes} in one GPU buffer, which holds {limit}",
                "use <backend cpu>"
            ));
        }
        Ok((limit / bytes) as usize)
    }

    /// Refuses work that would need more loop iterations in one invocation than every driver allows.
    pub(super) fn check_loops(&self, loops: usize, what: impl FnOnce() -> String) -> Result<()> {
        if loops > self.budget.loops {
            let (what, limit) = (what(), self.budget.loops);
            return Err(failure!(
                Device,
                "{what} would take {loops} loop iterations in a shader, which may run {limit}",
                "use <backend cpu>"
            ));
        }
        Ok(())
    }

    fn buffer(&self, bytes: usize, usage: BufferUsages) -> Buffer {
        // Never empty, because a binding must hold one element of its array.
        let (size, usage) = (bytes.max(32) as u64, usage | BufferUsages::COPY_DST);
        self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        })
    }

    pub(super) fn zeros(&self, reals: usize) -> Buffer {
        self.buffer(reals * self.real_bytes(), BufferUsages::STORAGE | BufferUsages::COPY_SRC)
    }

    pub(super) fn upload<T: Pod>(&self, values: &[T]) -> Buffer {
        let buffer = self.buffer(size_of_val(values), BufferUsages::STORAGE | BufferUsages::COPY_SRC);
        self.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(values));
        buffer
    }

    pub(super) fn upload_reals(&self, values: &[f64]) -> Buffer {
        let buffer = self.zeros(values.len());
        self.write_reals(&buffer, 0, values);
        buffer
    }

    pub(super) fn write_reals(&self, buffer: &Buffer, start: usize, values: &[f64]) {
        let offset = (start * self.real_bytes()) as u64;
        if self.precision == Precision::F64 {
            self.queue.write_buffer(buffer, offset, bytemuck::cast_slice(values));
        } else {
            let narrow: Vec<f32> = values.iter().map(|&value| value as f32).collect();
            self.queue.write_buffer(buffer, offset, bytemuck::cast_slice(&narrow));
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

    pub(super) fn compile(&self, kernel: Kernel, source: String) -> wgpu::ComputePipeline {
        let label = format!("{kernel:?}");
        let source = wgpu::ShaderSource::Wgsl(source.into());
        let module =
            self.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: Some(&label), source });
        let layout = self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            label: None,
            bind_group_layouts: &[Some(&self.layouts[kernel.family() as usize])],
            immediate_size: 0,
        });
        self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: Some(&label),
            layout: Some(&layout),
            module: &module,
            entry_point: Some("main"),
            // Every kernel writes its workgroup memory before it reads it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache: None,
        })
    }

    fn pipeline(&self, kernel: Kernel) -> wgpu::ComputePipeline {
        let compile = || self.compile(kernel, kernel.source(self.precision));
        locked(&self.pipelines).entry(kernel).or_insert_with(compile).clone()
    }

    fn encode<P: Pod>(&self, pass: &mut wgpu::ComputePass<'_>, buffers: &[&Buffer], launches: &[Launch<P>]) {
        let Some(first) = launches.first() else { return };

        let mut params = vec![0; launches.len() * PARAMS_STRIDE];
        for (slot, launch) in params.chunks_exact_mut(PARAMS_STRIDE).zip(launches) {
            slot[..size_of::<P>()].copy_from_slice(bytemuck::bytes_of(&launch.params));
        }
        let uniform = self.buffer(params.len(), BufferUsages::UNIFORM);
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
    }

    /// Runs the launches in one submission, waits, and returns the given bytes of some buffers.
    pub(super) fn submit<P: Pod>(
        &self,
        buffers: &[&Buffer],
        launches: &[Launch<P>],
        reads: &[(&Buffer, Range<usize>)],
    ) -> Result<Vec<Vec<u8>>> {
        self.healthy()?;
        let (number, receipt) = (self.counters().submissions as u32 + 1, self.zeros(1));
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_compute_pass(&Default::default());
        self.encode(&mut pass, buffers, launches);
        self.encode(
            &mut pass,
            &[&receipt],
            &[Launch { kernel: Kernel::Receipt, params: number, workgroups: [1, 1] }],
        );
        drop(pass);
        let stage = |(source, bytes): &(&Buffer, Range<usize>)| {
            let staging = self.buffer(bytes.len(), BufferUsages::MAP_READ);
            encoder.copy_buffer_to_buffer(source, bytes.start as u64, &staging, 0, bytes.len() as u64);
            (staging, bytes.len())
        };
        let staged: Vec<_> = reads.iter().chain([&(&receipt, 0..4)]).map(stage).collect();
        let commands = encoder.finish();
        self.healthy()?;
        self.queue.submit([commands]);
        let mut read = self.wait_for(&staged)?;
        if read.pop() != Some(number.to_ne_bytes().to_vec()) {
            return Err(self.fail("did not finish its work".into()));
        }
        let mut counters = self.counters();
        counters.dispatches += launches.len();
        counters.submissions += 1;
        counters.bytes_read += read.iter().map(|bytes| bytes.len() as u64).sum::<u64>();
        Ok(read)
    }

    /// So many bytes of each staging buffer.
    fn wait_for(&self, staged: &[(Buffer, usize)]) -> Result<Vec<Vec<u8>>> {
        let map = |(staging, _): &(Buffer, usize)| {
            let (sender, receiver) = futures::channel::oneshot::channel();
            staging.map_async(wgpu::MapMode::Read, .., move |outcome| drop(sender.send(outcome)));
            receiver
        };
        let mapped: Vec<_> = staged.iter().map(map).collect();
        // wgpu panics, rather than returning an error, if the device is lost during a wait.
        let wait = std::panic::AssertUnwindSafe(|| self.device.poll(wgpu::PollType::wait_indefinitely()));
        let waited = std::panic::catch_unwind(wait).map_err(|_| self.fail("was lost".into()))?;
        waited.map_err(|error| self.fail(format!("failed ({error})")))?;
        self.healthy()?;
        let copy_out = |((staging, length), mapped): (&(Buffer, usize), _)| {
            let is_mapped = matches!(pollster::block_on(mapped), Ok(Ok(())));
            let view = is_mapped.then(|| staging.get_mapped_range(..).ok()).flatten();
            Ok(view.ok_or_else(|| self.fail("was lost".into()))?[..*length].to_vec())
        };
        staged.iter().zip(mapped).map(copy_out).collect()
    }
}

fn bindings(device: &wgpu::Device, family: Family) -> wgpu::BindGroupLayout {
    let (count, read_only) = family.buffers();
    let entry = |binding: u32| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty: match binding {
                0 => wgpu::BufferBindingType::Uniform,
                _ => wgpu::BufferBindingType::Storage { read_only: binding <= read_only },
            },
            has_dynamic_offset: binding == 0,
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<_> = (0..=count).map(entry).collect();
    device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries })
}
