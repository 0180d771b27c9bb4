//! What can be checked of the shaders without a device.

use crate::Precision;
use crate::backend::gpu::kernels::{Kernel, Kernel::*, dense, sweep};
use naga::back::{hlsl, msl};
use naga::valid::{Capabilities, ValidationFlags, Validator};

const KERNELS: [Kernel; 12] = [
    Search,
    StepLengths,
    Descend,
    Convergence,
    Resident,
    Multiply,
    Copy,
    CholeskyColumn,
    BackSubstitute,
    Residual,
    SumTerms,
    Receipt,
];

fn parse(kernel: Kernel, precision: Precision) -> naga::Module {
    let source = kernel.source(precision);
    naga::front::wgsl::parse_str(&source).unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)))
}

#[test]
fn every_shader_is_valid_and_translates_to_metal_and_hlsl() {
    let folder = |name: &str| {
        std::fs::read_dir(format!("{}/shaders/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap().count()
    };
    assert_eq!(KERNELS.len(), folder("sweep") + folder("dense") + 1);
    for kernel in KERNELS {
        Validator::new(
            ValidationFlags::all(),
            Capabilities::FLOAT64 | Capabilities::MEMORY_DECORATION_COHERENT,
        )
        .validate(&parse(kernel, Precision::F64))
        .unwrap();
        let module = parse(kernel, Precision::F32);
        let info = |capabilities| {
            Validator::new(ValidationFlags::all(), capabilities - Capabilities::FLOAT64)
                .validate(&module)
                .unwrap()
        };
        let is_coherent =
            module.global_variables.iter().any(|(_, global)| !global.memory_decorations.is_empty());
        assert_eq!(is_coherent, kernel == Resident);
        let options =
            msl::Options { lang_version: if is_coherent { (3, 2) } else { (2, 0) }, ..Default::default() };
        let (metal, translated) =
            msl::write_string(&module, &info(msl::supported_capabilities()), &options, &Default::default())
                .unwrap();
        assert!(metal.contains("kernel void") && translated.entry_point_names.iter().all(Result::is_ok));
        let mut text = String::new();
        hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
            .write(&module, &info(hlsl::supported_capabilities()), None)
            .unwrap();
        assert!(text.contains("[numthreads("));
    }
}

#[test]
fn rust_and_wgsl_agree_on_layouts_and_constants() {
    let twins = [
        (Search, format!("{:?}", sweep::Params::default()), size_of::<sweep::Params>()),
        (Search, format!("{:?}", sweep::Progress::default()), size_of::<sweep::Progress>()),
        (Residual, format!("{:?}", dense::Params::default()), size_of::<dense::Params>()),
    ];
    for (kernel, rust, size) in twins {
        let (module, name) = (parse(kernel, Precision::F32), rust.split(' ').next().unwrap());
        let found = module.types.iter().find(|entry| entry.1.name.as_deref() == Some(name)).unwrap().1;
        let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
        let field = |member: &naga::StructMember| {
            let is_float = module.types[member.ty].inner.scalar_kind() == Some(naga::ScalarKind::Float);
            format!("{}: {}", member.name.as_ref().unwrap(), if is_float { "0.0" } else { "0" })
        };
        assert_eq!(
            format!("{name} {{ {} }}", members.iter().map(field).collect::<Vec<_>>().join(", ")),
            rust
        );
        assert_eq!((*span as usize, 4 * members.len()), (size, size));
    }
    macro_rules! assert_constants {
        ($kernel:expr, $module:ident: $($name:ident)+) => {$(
            assert!($kernel.source(Precision::F32).contains(&format!("const {}: u32 = {}u;", stringify!($name), $module::$name)));
        )+};
    }
    assert_constants!(Search, sweep: LANES SLICE HISTORY FIRST VECTORS SCALARS PARTIALS FINISHED BROKE_DOWN STALLED);
    assert_constants!(Residual, dense: WORKGROUP);
}
