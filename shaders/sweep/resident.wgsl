// Many ticks in one dispatch, for a problem small enough that one workgroup holds all of a group's rows.

#import sweep_vectors
#import sweep_scalars

// The only block's sum, which lane 0 wrote itself.
fn total(group: u32, which: u32, lane: u32) -> Quad {
    if lane == 0u {
        return scalars[partials_start(group, which)];
    }
    return Quad();
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let share = share_of(id.x, 0u, lane);
    for (var tick = 0u; tick < params.ticks; tick++) {
        let now = uniform_progress(id.x, lane);
        if now.phase >= FINISHED {
            break;
        }
        search(share, now);
        set_step_lengths(id.x, lane, now);
        storageBarrier();
        descend(share, now);
        test_convergence(id.x, lane, now);
        storageBarrier();
    }
}
