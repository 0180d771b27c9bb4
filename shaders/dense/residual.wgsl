// R = H − C S T, as [rank][reading] at `output`. For a reading in the design R_i = T_i / S_i, which
// does not cancel.

#import dense_layout

const SMALLEST_ROOT: Real = 1e-12;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3<u32>, @builtin(num_workgroups) workgroups: vec3<u32>) {
    let index = invocation(id, workgroups);
    if index >= params.end {
        return;
    }
    let quad = index % params.quads;
    let reading = vec4(index / params.quads % params.readings);
    let column = index / params.quads / params.readings;
    var explained = Quad();
    var matched_t = Quad();
    var matched_root = Quad();
    for (var slot = 0u; slot < params.size; slot++) {
        let other = chosen[slot * params.quads + quad];
        let root = roots[slot * params.quads + quad];
        let t = work[solution_index(slot, column, quad)] * work[factor_index(slot, slot, quad)];
        explained += covariance_of(reading, other) * root * t;
        let is_match = (other == reading) & (root > Quad(SMALLEST_ROOT));
        matched_t = select(matched_t, t, is_match);
        matched_root = select(matched_root, root, is_match);
    }
    let direct = matched_t / max(matched_root, Quad(SMALLEST_ROOT));
    work[params.output * params.quads + index] = select(signal_of(reading, column) - explained, direct, matched_root > Quad());
}
