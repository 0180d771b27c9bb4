//! `moed devices`

use super::console::{Reply, columns};
use crate::backend::{Device, devices};
use serde_json::json;

pub(super) fn run() -> Reply {
    let devices = devices();
    let row = |d: &Device| {
        [d.name(), d.api(), d.kind(), if d.has_f64() { "f32, f64" } else { "f32" }].map(String::from).to_vec()
    };
    let mut lines =
        columns(&["name", "API", "kind", "precision"], &devices.iter().map(row).collect::<Vec<_>>());
    if devices.is_empty() {
        lines = vec!["No Vulkan, Metal or DX12 adapter was found.".into()];
    }
    let chosen = devices.iter().find(|device| device.kind() != "software").map_or("the CPU", Device::name);
    lines.push(format!("--backend auto takes {chosen}."));
    let devices: Vec<_> = devices
        .iter()
        .map(|d| json!({ "name": d.name(), "api": d.api(), "kind": d.kind(), "f64": d.has_f64() }))
        .collect();
    Reply::new(None, json!({ "devices": devices }), lines)
}
