// The first vector half of a tick: a new direction, or a finished step's outputs and the next guess.
// Groups run fastest in the dispatch, so workgroups that run together share one part of the matrix.

#import sweep_vectors

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    search(share_of(id.x, id.y, lane), uniform_progress(id.x, lane));
}
