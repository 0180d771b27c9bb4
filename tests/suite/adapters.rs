//! Which GPU tests can run here. The unit tests include this file too.

use super::{Backend, Precision, devices};
use std::io::Write;

/// The precisions of the best adapter. Without an adapter it says that GPU tests are skipped, or fails
/// if `MOED_REQUIRE_GPU=1`.
pub fn precisions() -> Vec<Precision> {
    static NOTICE: std::sync::Once = std::sync::Once::new();
    match devices().first() {
        Some(device) if device.has_f64() => vec![Precision::F32, Precision::F64],
        Some(_) => vec![Precision::F32],
        None => {
            let required = std::env::var("MOED_REQUIRE_GPU").is_ok_and(|value| value == "1");
            assert!(!required, "MOED_REQUIRE_GPU=1, but there is no GPU adapter");
            // Not through eprintln, whose output the test runner hides.
            NOTICE.call_once(|| {
                std::io::stderr().write_all(b"\nno GPU adapter: GPU tests were skipped\n").unwrap()
            });
            Vec::new()
        }
    }
}

/// The CPU, then the GPU in each precision, each with the value that a test gives for it.
pub fn backends<T: Copy>([on_cpu, in_f64, in_f32]: [T; 3]) -> Vec<(Backend, T)> {
    let gpu = |precision| {
        (Backend::gpu(None, precision).unwrap(), if precision == Precision::F32 { in_f32 } else { in_f64 })
    };
    [(Backend::cpu(), on_cpu)].into_iter().chain(precisions().into_iter().map(gpu)).collect()
}
