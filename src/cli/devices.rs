//! `moed devices`

use super::console::{Reply, columns};
use crate::backend::{Device, devices};
use serde_json::json;

pub(super) fn run() -> Reply {
    let devices = devices();
    let row = |(index, device): (usize, &Device)| {
        let precisions = if device.has_f64() { "f32, f64" } else { "f32" };
        [&index.to_string(), device.name(), device.api(), device.kind(), precisions]
            .map(String::from)
            .to_vec()
    };
    let mut lines = columns(
        &["index", "name", "API", "kind", "precision"],
        &devices.iter().enumerate().map(row).collect::<Vec<_>>(),
    );
    if devices.is_empty() {
        lines = vec!["No Vulkan, Metal or DX12 adapter was found.".into()];
    }
    lines.push(match devices.iter().find(|device| device.kind() != "software") {
        Some(best) => format!("--backend auto takes {} where it should beat the CPU.", best.name()),
        None => "--backend auto takes the CPU.".into(),
    });
    let record = |(index, device): (usize, &crate::Device)| {
        json!({
            "index": index,
            "name": device.name(),
            "api": device.api(),
            "kind": device.kind(),
            "f64": device.has_f64(),
        })
    };
    let devices = Vec::from_iter(devices.iter().enumerate().map(record));
    Reply::new(None, json!({ "devices": devices }), lines)
}
