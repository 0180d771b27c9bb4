// Many ticks in one dispatch, for a problem small enough that one workgroup holds all of a group's rows.

#import sweep_vectors
#import sweep_scalars

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let share = share_of(id.x, 0u, lane);
    for (var tick = 0u; tick < params.ticks; tick++) {
        let now = uniform_progress(id.x, lane);
        if now.phase >= FINISHED {
            break;
        }
        search(share, now);
        if lane == 0u {
            set_step_lengths(id.x);
        }
        storageBarrier();
        descend(share, now);
        if lane == 0u {
            test_convergence(id.x);
        }
        storageBarrier();
    }
}
