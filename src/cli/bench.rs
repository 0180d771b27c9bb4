//! `moed bench`

use super::console::{Console, Reply, columns, describe};
use super::flags::{Choice, Hardware, observed};
use crate::backend::Backend;
use crate::base::error::Result;
use crate::base::words::rounded;
use crate::benchmark::workload::{Comparison, Throughput, Workload};
use serde_json::json;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    hardware: Hardware,
}

pub(super) fn run(Arguments { hardware }: &Arguments, console: &Console) -> Result<Reply> {
    // Here any adapter is of interest, a software one too.
    let has_adapter = || !crate::backend::devices().is_empty();
    let choice = match hardware.backend {
        Choice::Auto if has_adapter() => Choice::Gpu,
        Choice::Auto => Choice::Cpu,
        asked => asked,
    };
    hardware.threads.apply()?;
    let (backend, workload) =
        (hardware.open(choice, 0, std::time::Instant::now(), console)?, Workload::new()?);
    let (cpu, reference) = workload.throughput(&observed(Backend::cpu(), console))?;
    let gpu = backend.active_gpu().map(|gpu| workload.compare(&backend, gpu, &reference)).transpose()?;

    let show = |value: f64| rounded(value, 3);
    let rates = |place: String, rates: &Throughput| {
        vec![place, show(rates.sensor_steps_per_second), show(rates.designs_per_second)]
    };
    let mut rows = vec![rates(format!("the CPU, {} threads", rayon::current_num_threads()), &cpu)];
    rows.extend(gpu.iter().map(|gpu| rates(describe(&backend.used()), &gpu.throughput)));
    let mut lines = vec![workload.describe()];
    lines.extend(columns(&["on", "sensor-steps a second", "designs a second"], &rows));
    match &gpu {
        None => lines.push("No GPU was measured.".into()),
        Some(gpu @ Comparison { parity, per_step, bytes_per_second: bytes, .. }) => {
            lines.extend([
                format!(
                    "Against the CPU, Ψ differs by {} and the gradient by {}.",
                    rounded(parity.psi, 2),
                    rounded(parity.gradient, 2)
                ),
                format!(
                    "A time step takes {} sparse products, {} dispatches and {} host waits.",
                    show(per_step.sparse_products),
                    show(per_step.dispatches),
                    show(per_step.host_waits)
                ),
                format!(
                    "The designs take {}.",
                    crate::base::words::counted(gpu.design_submissions, "submission")
                ),
                format!(
                    "The sparse product moves {} GB/s, and a plain copy {} GB/s.",
                    show(bytes.sparse_product / 1e9),
                    show(bytes.copy / 1e9)
                ),
            ]);
            lines.extend(
                gpu.software
                    .then(|| "This is a software adapter: its speed says little about a GPU's.".into()),
            );
        }
    }
    Ok(Reply::new(
        Some(&backend.used()),
        json!({ "threads": rayon::current_num_threads(), "cpu": cpu, "gpu": gpu }),
        lines,
    ))
}
