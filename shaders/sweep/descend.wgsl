// The second vector half of a tick: a move along the direction, or a new step's first residual.
// Groups run fastest in the dispatch, so workgroups that run together share one part of the matrix.

#import sweep_vectors

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    descend(share_of(id.x, id.y, lane), uniform_progress(id.x, lane));
}
