// Joins the blocks' sums after `descend`, and acts on them.

#import sweep_scalars
#import sweep_totals

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    test_convergence(id.x, lane, uniform_progress(id.x, lane));
}
