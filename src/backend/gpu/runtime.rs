//! An open device: its limits and pipelines, and its faults as errors.

use super::adapter::Request;
use super::buffers::Pool;
use super::clock::HostClock;
use super::kernels::{Family, Kernel};
use super::matrices::Uploaded;
use super::probe::Speed;
use crate::backend::Precision;
use crate::base::error::{Error, Result, failure};
use crate::base::sync::locked;
use crate::base::words::mebibytes;
use serde::Serialize;
use std::collections::HashMap;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

/// Adapters may offer buffers as large as all their memory, and do not say how much of that is free.
const MOST_BINDING_BYTES: u64 = 1 << 30;

/// What the work is cut to. Tests shrink these to force tiling.
#[derive(Clone, Copy, Debug)]
pub(super) struct Budget {
    /// The adapter may allow less.
    pub binding_bytes: u64,
    pub workgroups: usize,
    /// Loop iterations of one invocation. Lavapipe silently ends loops at 65,535.
    pub loops: usize,
    /// Multiply-adds on four columns in one submission. They move at most 3 GB in f32: a fraction of a
    /// second on the slowest integrated GPU, against a watchdog of two seconds.
    pub submission: usize,
    /// A sweep's later submissions are sized to take this long, from the time that the last one took.
    pub submission_seconds: Option<f64>,
    /// Up to this many rows, one workgroup runs a group's whole sweep.
    pub resident_rows: usize,
    /// CG iterations in one time step.
    pub iterations: u32,
}

impl Default for Budget {
    fn default() -> Self {
        let limits = wgpu::Limits::default();
        Self {
            binding_bytes: MOST_BINDING_BYTES,
            workgroups: limits.max_compute_workgroups_per_dimension as usize,
            loops: 24_000,
            submission: 100_000_000,
            submission_seconds: Some(0.25),
            resident_rows: 4096,
            iterations: 20_000,
        }
    }
}

/// Running totals, for benchmarks.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Counters {
    pub dispatches: usize,
    pub submissions: usize,
    /// Of the host with no more work queued, after which the device is idle.
    pub waits: usize,
    pub uploads: usize,
    pub bytes_uploaded: u64,
    /// That were created.
    pub buffers: usize,
    /// Since the work began, less the time in which a thread did nothing but wait for it.
    pub host_seconds: f64,
    /// Summed over groups of four columns.
    #[serde(skip)]
    pub products: usize,
    #[serde(skip)]
    pub bytes_read: u64,
}

pub(crate) struct Gpu {
    pub name: String,
    pub precision: Precision,
    /// See [`Device::kind`](super::Device::kind).
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub kind: &'static str,
    /// Until the user has had it.
    pub warning: Mutex<Option<String>>,
    /// With its interface and its driver.
    pub(super) identity: String,
    pub(super) speed: OnceLock<Option<Speed>>,
    pub(super) has_f64: bool,
    pub(super) budget: Budget,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) pool: Pool,
    pub(super) uploaded: Mutex<Uploaded>,
    /// Held by the sweep whose vectors are on the device, so that two do not take twice the memory.
    pub(super) sweeping: Mutex<()>,
    pub(super) last_submission: AtomicU32,
    pub(super) layouts: [wgpu::BindGroupLayout; 3],
    pub(super) pipelines: Mutex<HashMap<Kernel, wgpu::ComputePipeline>>,
    /// The first thing that went wrong. Nothing that the device returns afterwards is trusted.
    fault: Arc<OnceLock<String>>,
    counters: Mutex<Counters>,
    clock: Mutex<HostClock>,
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
        let (adapter, info, warning) = request.adapter()?;
        let coherent = adapter.features() & wgpu::Features::MEMORY_DECORATION_COHERENT;
        // The resident kernel's lanes read each other's writes. FXC, the compiler that Windows ships,
        // rejects its barriers.
        if coherent.is_empty() || info.api == "dx12" {
            budget.resident_rows = 0;
        }
        let wgpu::AdapterInfo { driver, driver_info, .. } = adapter.get_info();
        let offered = adapter.limits();
        budget.binding_bytes =
            budget.binding_bytes.min(offered.max_storage_buffer_binding_size).min(offered.max_buffer_size);
        let wide = request.precision == Precision::F64;
        let limits = wgpu::Limits {
            max_storage_buffer_binding_size: budget.binding_bytes,
            max_buffer_size: offered.max_buffer_size,
            max_compute_workgroups_per_dimension: budget.workgroups as u32,
            max_storage_buffers_per_shader_stage: Family::Sweep.buffers().0,
            // Only compute limits matter, so an adapter that draws less is still welcome.
            ..wgpu::Limits::downlevel_defaults()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
            required_features: if wide { coherent | wgpu::Features::SHADER_F64 } else { coherent },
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
            identity: format!("{}, {}, {driver} {driver_info}", info.name, info.api),
            speed: OnceLock::new(),
            name: info.name,
            precision: request.precision,
            kind: info.kind,
            warning: Mutex::new(warning),
            has_f64: info.f64,
            budget,
            device,
            queue,
            pool: Pool::default(),
            uploaded: Mutex::default(),
            sweeping: Mutex::default(),
            last_submission: AtomicU32::new(0),
            pipelines: Mutex::default(),
            fault,
            counters: Mutex::default(),
            clock: Mutex::new(HostClock::since(request.since)),
        })
    }

    pub fn counters(&self) -> MutexGuard<'_, Counters> {
        locked(&self.counters)
    }

    /// The counters as they are now.
    pub fn totals(&self) -> Counters {
        Counters { host_seconds: locked(&self.clock).seconds(), ..*self.counters() }
    }

    /// Runs a call that only waits for the device.
    pub(super) fn waiting<T>(&self, wait: impl FnOnce() -> T) -> T {
        locked(&self.clock).pause();
        let outcome = wait();
        locked(&self.clock).resume();
        outcome
    }

    pub(super) fn fail(&self, what: String) -> Error {
        let first = self.fault.get_or_init(|| what);
        failure!(Device, ("the GPU {} {first}", self.name), "use <backend cpu>")
    }

    pub(super) fn healthy(&self) -> Result<()> {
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

    pub(super) fn pipeline(&self, kernel: Kernel) -> wgpu::ComputePipeline {
        let compile = || self.compile(kernel, kernel.source(self.precision));
        locked(&self.pipelines).entry(kernel).or_insert_with(compile).clone()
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
