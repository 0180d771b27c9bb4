// p = A r alone, to measure the sparse product.

#import sweep_vectors

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let share = share_of(id.x, id.y, lane);
    for (var row = share.first; row < share.end; row += LANES) {
        vectors[vector_start(id.x, DIRECTION) + row] = product(STEP, row, vector_start(id.x, RESIDUAL));
    }
}
