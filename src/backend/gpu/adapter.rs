//! Listing and choosing adapters.

use crate::backend::Precision;
use crate::base::error::{Result, failure};
use std::time::Instant;
use wgpu::DeviceType;

/// A graphics adapter that this machine offers.
#[derive(Clone, Debug)]
pub struct Device {
    pub(super) name: String,
    pub(super) api: String,
    pub(super) kind: &'static str,
    pub(super) f64: bool,
}

impl Device {
    /// The driver's name for it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// `vulkan`, `metal` or `dx12`.
    pub fn api(&self) -> &str {
        &self.api
    }

    /// `discrete`, `integrated`, `virtual`, `other` or `software`.
    pub fn kind(&self) -> &str {
        self.kind
    }

    /// Whether it can run [`Precision::F64`].
    pub fn has_f64(&self) -> bool {
        self.f64
    }
}

/// The adapters of this machine, best first.
pub fn devices() -> Vec<Device> {
    adapters().into_iter().map(|entry| entry.1).collect()
}

const KINDS: [(DeviceType, &str); 5] = [
    (DeviceType::DiscreteGpu, "discrete"),
    (DeviceType::IntegratedGpu, "integrated"),
    (DeviceType::VirtualGpu, "virtual"),
    (DeviceType::Other, "other"),
    (DeviceType::Cpu, "software"),
];

fn adapters() -> Vec<(wgpu::Adapter, Device)> {
    if wgpu::Instance::enabled_backend_features().is_empty() {
        return Vec::new();
    }
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    // Debug builds would otherwise load validation layers, and behave unlike release builds.
    descriptor.flags = wgpu::InstanceFlags::empty().with_env();
    let found = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(wgpu::Backends::all()));
    let ranked = found.into_iter().map(|adapter| {
        let info = adapter.get_info();
        let rank = KINDS.iter().position(|kind| kind.0 == info.device_type).unwrap_or(3);
        let f64 =
            adapter.features().contains(wgpu::Features::SHADER_F64) && info.backend == wgpu::Backend::Vulkan;
        (rank, adapter, Device { name: info.name, api: info.backend.to_string(), kind: KINDS[rank].1, f64 })
    });
    let mut ranked: Vec<_> = ranked.collect();
    ranked.sort_by_key(|entry| entry.0);
    ranked.into_iter().map(|entry| (entry.1, entry.2)).collect()
}

pub(crate) struct Request<'a> {
    /// The adapter's index, or else part of its name in any letter case.
    pub name: Option<&'a str>,
    pub precision: Precision,
    /// Whether a software adapter will do.
    pub software: bool,
    /// Processes on one machine take equally good adapters in turn, by this number.
    pub rank: usize,
    /// When the work began that it is for.
    pub since: Instant,
}

impl Request<'_> {
    pub fn hardware(precision: Precision, rank: usize) -> Self {
        Self { name: None, precision, software: false, rank, since: Instant::now() }
    }

    /// Also any warning that it may not be this job's.
    pub(super) fn adapter(&self) -> Result<(wgpu::Adapter, Device, Option<String>)> {
        let (mut found, devices): (Vec<_>, Vec<_>) = adapters().into_iter().unzip();
        let index = self.choose(&devices)?;
        let warning = super::visibility::warning(&devices[index], &devices).filter(|_| self.name.is_none());
        Ok((found.swap_remove(index), devices[index].clone(), warning))
    }

    pub(super) fn choose(&self, devices: &[Device]) -> Result<usize> {
        let mut fit: Vec<usize> = (0..devices.len()).collect();
        // A larger number is a model's, as in "3090".
        let index = self.name.and_then(|name| name.parse().ok()).filter(|&index| index < devices.len());
        if let Some(index) = index {
            fit = vec![index];
        } else if let Some(name) = self.name {
            fit.retain(|&i| devices[i].name.to_lowercase().contains(&name.to_lowercase()));
            if fit.is_empty() {
                return Err(failure!(
                    Input,
                    "no adapter's name contains \"{name}\"",
                    "`moed devices` lists their names and indices"
                ));
            }
        }
        fit.retain(|&i| self.software || devices[i].kind != "software");
        if fit.is_empty() {
            let what = if self.software { "GPU adapter" } else { "hardware GPU" };
            return Err(failure!(
                Device,
                "no {what} was found",
                "install a Vulkan, Metal or DX12 driver, or use <backend cpu>"
            ));
        }
        fit.retain(|&i| self.precision == Precision::F32 || devices[i].f64);
        let Some(best) = fit.first().map(|&i| &devices[i]) else {
            return Err(failure!(
                Device,
                "the GPU has no f64, which needs Vulkan",
                "use <precision f32> or <backend cpu>"
            ));
        };
        // One card can appear under two APIs.
        fit.retain(|&i| devices[i].kind == best.kind && devices[i].api == best.api);
        Ok(fit[self.rank % fit.len()])
    }
}
