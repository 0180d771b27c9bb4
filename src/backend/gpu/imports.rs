//! `#import name` in a shader, which WGSL lacks.
//!
//! It brings in `shaders/common/name.wgsl`, once. `#import real` defines `Real` as f32 or f64, and `Quad`
//! as four of them.

use crate::backend::Precision;

macro_rules! common {
    ($($name:literal),+) => {
        [$(($name, include_str!(concat!("../../../shaders/common/", $name, ".wgsl")))),+]
    };
}

const COMMON: [(&str, &str); 6] =
    common!("dense_layout", "reduce", "sweep_layout", "sweep_scalars", "sweep_totals", "sweep_vectors");

/// Plain WGSL.
pub(super) fn resolve(shader: &'static str, precision: Precision) -> String {
    let mut source = match precision {
        Precision::F32 => String::new(),
        Precision::F64 => "enable wgpu_f64;\n".into(),
    };
    append(&mut source, shader, precision, &mut Vec::new());
    source
}

fn append(source: &mut String, file: &'static str, precision: Precision, imported: &mut Vec<&'static str>) {
    for line in file.lines() {
        let Some(name) = line.strip_prefix("#import ").filter(|name| is_importable(name)) else {
            // An unknown import stays, for the shader's compiler to report.
            *source += line;
            source.push('\n');
            continue;
        };
        if imported.contains(&name) {
            continue;
        }
        imported.push(name);
        match COMMON.iter().find(|(module, _)| *module == name) {
            Some((_, text)) => append(source, text, precision, imported),
            None => *source += &format!("alias Real = {precision};\nalias Quad = vec4<Real>;\n"),
        }
    }
}

fn is_importable(name: &str) -> bool {
    name == "real" || COMMON.iter().any(|(module, _)| *module == name)
}
