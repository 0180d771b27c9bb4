// The buffers for evaluating designs, four to a Quad, in units where the noise is 1:
// L Lᵀ = I + S C S, Z = L⁻¹ S H, Ψ = −‖Z‖², T = L⁻ᵀ Z, R = H − C S T.
//
// Each invocation makes one entry, and the quads run fastest everywhere. So reads are coalesced both for
// many small designs and for one large one, and no kernel needs a barrier.

#import real

struct Params {
    readings: u32,
    // The first readings, which designs may use.
    support: u32,
    rank: u32,
    // Readings in each design. Shorter designs are padded with S = 0.
    size: u32,
    quads: u32,
    // The column of L that this dispatch works on.
    column: u32,
    // The invocations of this dispatch.
    first: u32,
    end: u32,
    // Where parts of `work` start, in entries of each quad. Z, as [slot][rank], starts at 0.
    factor: u32,
    // For `sum_terms`, and `output` for the kernels that have one.
    input: u32,
    output: u32,
    terms: u32,
    squared: u32,
    // Where `cholesky_column` keeps each pivot, or 0.
    pivots: u32,
}

const WORKGROUP: u32 = 64u;

@group(0) @binding(0) var<uniform> params: Params;
// The lower triangle of C, row by row, with only the columns of the support.
@group(0) @binding(1) var<storage, read> covariance: array<Real>;
// H, as [rank][reading].
@group(0) @binding(2) var<storage, read> signal: array<Real>;
// [slot][quad]: which reading, and the root of its weight.
@group(0) @binding(3) var<storage, read> chosen: array<vec4<u32>>;
@group(0) @binding(4) var<storage, read> roots: array<Quad>;
// [entry][quad]
@group(0) @binding(5) var<storage, read_write> work: array<Quad>;

fn invocation(id: vec3<u32>, workgroups: vec3<u32>) -> u32 {
    return params.first + id.x + id.y * workgroups.x * WORKGROUP;
}

// One of each pair is in the support.
fn covariance_of(a: vec4<u32>, b: vec4<u32>) -> Quad {
    let high = max(a, b);
    let short_rows = min(high, vec4(params.support));
    let at = short_rows * (short_rows + 1u) / 2u + (high - short_rows) * params.support + min(a, b);
    return Quad(covariance[at.x], covariance[at.y], covariance[at.z], covariance[at.w]);
}

fn signal_of(reading: vec4<u32>, column: u32) -> Quad {
    let at = column * params.readings + reading;
    return Quad(signal[at.x], signal[at.y], signal[at.z], signal[at.w]);
}

// L is stored column by column, with 1 / L_jj on its diagonal.
fn factor_index(row: u32, column: u32, quad: u32) -> u32 {
    return (params.factor + column * params.size - column * (column + 1u) / 2u + row) * params.quads + quad;
}

fn solution_index(slot: u32, column: u32, quad: u32) -> u32 {
    return (slot * params.rank + column) * params.quads + quad;
}
