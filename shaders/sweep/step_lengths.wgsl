// Joins the blocks' sums after `search`. One invocation a group.

#import sweep_scalars

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x < params.groups {
        set_step_lengths(id.x);
    }
}
